package field

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// blockFloats is the size of the voxels that are checked and decomposed together, in the cache.
	blockFloats = 1 << 11
	// reportFlops is the work between two reports of the progress.
	reportFlops = 1e10
)

// sums sets dst to the weighted sum, for result i, of the rows of a table with one row a voxel.
type sums func(dst []float64, i int)

// summer prepares the sums of a stencil. It may overwrite the table.
type summer func(t *par.Team, table []float64, columns int) sums

// job fills dst with the means of a stencil's neighbourhoods.
type job struct {
	*grid
	dst      spd.Stack
	stencil  stencil
	metric   *metric.Metric
	settings solve.Settings
	sums     sums          // of the coordinates in chart, and last of the weights
	chart    *metric.Chart // the metric's own, or one whose means are good starts, or nil

	tally solve.Tally
}

func average(t *par.Team, dst spd.Stack, g *grid, s stencil, sum summer, o Options) (solve.Info, error) {
	m, err := metric.ParseFor(o.Metric, "mean")
	if err == nil {
		o.Settings, err = solve.Checked(o.Settings)
	}
	if err != nil {
		return solve.Info{}, err
	}
	z := &job{grid: g, dst: dst, stencil: s, metric: m}
	z.settings = solve.Settings{Tol: o.Settings.Tol, MaxIter: o.Settings.MaxIter, Accelerate: o.Settings.Accelerate}
	var exact bool
	z.chart, exact = m.Chart()
	solveBlock := z.storeSolvedMeans
	if z.chart != nil && !exact && s.size() < z.columns()-1 && s.size() <= maxCorners {
		// A Hessian would have more rows than there are members, so a good start is not worth its cost.
		z.chart, solveBlock = nil, z.storeMeansOfSets
	}
	if z.chart != nil {
		table, err := z.coordinates(t)
		if err != nil {
			return solve.Info{}, err
		}
		z.sums = sum(t, table, z.columns())
	}
	block, flops := z.block(), spd.EigenFlops(dst.Dim)/4
	if !exact {
		block, flops = linalg.MaxWidth, flops*float64(4*s.size())
	}
	// Progress is told between slabs. Those are cut by the sizes alone, and give each thread several blocks.
	slab := block * max(int(reportFlops/flops)/block, 64)
	for first := 0; first < dst.Count; first += slab {
		end := min(first+slab, dst.Count)
		err := t.Try((end-first+block-1)/block, float64(block)*flops, func(t *par.Team, k int) error {
			lo, hi := first+k*block, min(first+(k+1)*block, end)
			if z.chart != nil {
				z.storeFlatMeans(t, lo, hi)
			}
			if exact {
				return nil
			}
			return solveBlock(t, lo, hi)
		})
		if err == nil && o.Progress != nil {
			err = o.Progress(end)
		}
		if err != nil {
			return solve.Info{}, err
		}
	}
	if exact {
		return solve.Exact(solve.ClosedForm, 0), nil
	}
	z.tally.Worst.Objective = 0 // each voxel has its own
	return z.tally.Worst, nil
}

func (g *grid) block() int {
	return max(blockFloats/(g.tensors.Dim*g.tensors.Dim)/linalg.MaxWidth, 1) * linalg.MaxWidth
}

// columns is the length of a row of the table: a lower triangle, and the voxel's weight.
func (g *grid) columns() int { return g.tensors.Dim*(g.tensors.Dim+1)/2 + 1 }

// coordinates returns the table of the valid voxels in the chart. The rows of the others are zero.
func (z *job) coordinates(t *par.Team) ([]float64, error) {
	count, d, columns, block := z.tensors.Count, z.tensors.Dim, z.columns(), z.block()
	table := t.Raw(count * columns)
	return table, t.Try((count+block-1)/block, float64(block)*spd.EigenFlops(d)/4, func(t *par.Team, k int) error {
		lo, hi := k*block, min((k+1)*block, count)
		clear(table[lo*columns : hi*columns])
		voxels := make([]int, 0, block)
		for i := lo; i < hi; i++ {
			if z.valid[i] {
				voxels = append(voxels, i)
			}
		}
		if len(voxels) == 0 {
			return nil
		}
		batch, err := spd.Prepare(t, "tensors", gather(t, z.tensors, voxels), linalg.ChooseVectorLayout(d, block), z.chart.Preparation)
		for g := 0; err == nil && g < batch.Groups(); g++ {
			group := batch.Group(g)
			data := group.Derived(t).Data
			for lane, member := range group.Indices[:group.Lanes] {
				row := table[voxels[member]*columns:][:columns]
				packLane(row, data[lane:], d, batch.Width)
				row[columns-1] = 1
			}
		}
		return err
	})
}

// packLane copies the lower triangle of the first lane of squares.
func packLane(dst, squares []float64, d, width int) {
	e := 0
	for i := range d {
		for j := range i + 1 {
			dst[e] = squares[(i*d+j)*width]
			e++
		}
	}
}

// storeFlatMeans sets results [lo, hi) to the means in the chart.
func (z *job) storeFlatMeans(t *par.Team, lo, hi int) {
	d := z.dst.Dim
	width := linalg.ChooseVectorLayout(d, z.block()).Width()
	means, sum := linalg.NewSquares(t, d, width), t.Raw(z.columns())
	var results [linalg.MaxWidth]int
	lanes := 0
	for i := lo; i < hi; i++ {
		z.sums(sum, i)
		if weight := sum[len(sum)-1]; weight >= leastWeight {
			z.unpackLane(means.Data[lanes:], sum, 1/weight, width)
			results[lanes] = i
			lanes++
		} else {
			z.storeZero(i)
		}
		if lanes == width || i == hi-1 && lanes > 0 {
			z.storeGroup(t, results[:lanes], means)
			lanes = 0
		}
	}
}

// unpackLane sets the first lane of squares to the coordinates with a lower triangle, times a factor.
func (z *job) unpackLane(squares, triangle []float64, factor float64, width int) {
	d, e, above := z.dst.Dim, 0, factor
	if z.chart.Triangular {
		above = 0
	}
	for i := range d {
		for j := range i + 1 {
			squares[(j*d+i)*width] = above * triangle[e]
			squares[(i*d+j)*width] = factor * triangle[e]
			e++
		}
	}
}

// storeGroup sets some results to the matrices with the coordinates in the first lanes.
func (z *job) storeGroup(t *par.Team, results []int, coordinates linalg.Squares) {
	defer t.Release(t.Mark())
	d, width := z.dst.Dim, coordinates.Width
	for lane := len(results); lane < width; lane++ {
		coordinates.SetLane(t, lane, coordinates.Lane(t, 0))
	}
	matrices := z.chart.Matrices(t, coordinates, len(results))
	if first := results[0]; results[len(results)-1] == first+len(results)-1 {
		matrices.Store(t, z.dst.Slice(first, first+len(results)).Data, len(results), z.dst.Stride)
		return
	}
	stored := t.Raw(width * d * d)
	matrices.Store(t, stored, len(results), d)
	for lane, i := range results {
		linalg.Copy(t, spd.Raw(z.dst, i), linalg.View(stored[lane*d*d:], d, d, d))
	}
}

func (z *job) storeZero(i int) {
	d, stride := z.dst.Dim, z.dst.Stride
	for r := range d {
		clear(z.dst.Data[(i*d+r)*stride:][:d])
	}
}

// storeSolvedMeans sets results [lo, hi) to the means that the metric's solver finds. With a chart, they hold the starts.
func (z *job) storeSolvedMeans(t *par.Team, lo, hi int) error {
	n := newNeighbourhood(t, z.stencil)
	for i := lo; i < hi; i++ {
		if !n.of(z.stencil, i) {
			z.storeZero(i)
			continue
		}
		info, err := z.solveMean(t, spd.Raw(z.dst, i), n)
		if err != nil {
			return err
		}
		z.tally.Add(i, info)
	}
	return nil
}

// storeMeansOfSets sets results [lo, hi) by the solver for many sets, which has one in each lane.
func (z *job) storeMeansOfSets(t *par.Team, lo, hi int) error {
	const width = linalg.MaxWidth
	d, size, n := z.dst.Dim, z.stencil.size(), newNeighbourhood(t, z.stencil)
	members, weights, means := like(t, z.tensors, width*size), t.Floats(width*size), spd.NewStack(t, width, d)
	identity := linalg.Identity(t, d)
	for k := range members.Count {
		linalg.Copy(t, spd.Raw(members, k), identity)
	}
	var found [width]bool
	for lane := range width {
		found[lane] = lo+lane < hi && n.of(z.stencil, lo+lane)
		if !found[lane] {
			linalg.Repeat(weights[lane*size:][:size], 1)
			continue
		}
		copy(members.Data[lane*size*d*d:], gather(t, z.tensors, n.voxels).Data)
		copy(weights[lane*size:], n.weights)
	}
	info, err := z.metric.Means(t, means, members, weights, &z.settings)
	if err != nil {
		return err
	}
	z.tally.Add(lo, info)
	for lane := range hi - lo {
		if found[lane] {
			linalg.Copy(t, spd.Raw(z.dst, lo+lane), spd.Raw(means, lane))
		} else {
			z.storeZero(lo + lane)
		}
	}
	return nil
}

// solveMean sets x to the mean of a neighbourhood. With a chart, it holds a start.
func (z *job) solveMean(t *par.Team, x linalg.Mat, n *neighbourhood) (solve.Info, error) {
	defer t.Release(t.Mark())
	settings := z.settings
	if refine := z.metric.Refiner(x.Rows, &z.settings); refine != nil {
		if info, done := refine(t, x, z.tensors, n.voxels, n.weights, &z.settings); done {
			return info, nil
		}
	} else if z.chart != nil && spd.InertiaOf(t, x, 0).Rank == x.Rows {
		settings.Start = x.Dense()
	}
	mean, err := z.metric.MeanOfStack(t, gather(t, z.tensors, n.voxels), n.weights, &settings)
	if err == nil {
		linalg.Copy(t, x, mean.X)
	}
	return mean.Info, err
}
