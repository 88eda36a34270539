package metric

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Argument is a stack with the name that errors give it.
type Argument struct {
	Name string
	spd.Stack
}

// pairing pairs each of na matrices with each of nb, in each block.
type pairing struct{ blocks, na, nb int }

// pair checks the shapes of two stacks that are paired in blocks.
func pair(a, b Argument, blocks int) (pairing, error) {
	if err := spd.CheckShape(a.Name, a.Stack); err != nil {
		return pairing{}, err
	}
	if err := spd.CheckSized(b.Name, b.Stack, b.Count, a.Dim); err != nil {
		return pairing{}, err
	}
	if blocks == 0 && a.Count == 0 && b.Count == 0 {
		return pairing{}, nil
	}
	if blocks < 1 || a.Count%blocks != 0 || b.Count%blocks != 0 {
		return pairing{}, fault.New(fault.Input, "blocks", "is %d; it must divide the counts of both stacks, %d and %d", blocks, a.Count, b.Count)
	}
	return pairing{blocks, a.Count / blocks, b.Count / blocks}, nil
}

func (p pairing) count() int { return p.blocks * p.na * p.nb }

// at returns the indices in the two stacks of pair k.
func (p pairing) at(k int) (a, b int) { return k / p.nb, k/(p.na*p.nb)*p.nb + k%p.nb }

// pairs is a group of pairs: lane l holds matrix i[l] of one side and j[l] of another.
type pairs struct {
	left, right *side
	i, j        []int
}

func checkLength(dst []float64, want int) error {
	if len(dst) != want {
		return fault.New(fault.Input, "dst", "has length %d; it must be %d", len(dst), want)
	}
	return nil
}

// Distances fills dst with the distances of two stacks paired in blocks.
func (m *Metric) Distances(t *par.Team, dst []float64, a, b Argument, blocks int, squared bool) error {
	p, err := pair(a, b, blocks)
	if err != nil {
		return err
	}
	if err := checkLength(dst, p.count()); err != nil {
		return err
	}
	left, err := m.distance.open(t, a.Name, a.Stack)
	if err != nil {
		return err
	}
	right, err := m.distance.open(t, b.Name, b.Stack)
	if err != nil {
		return err
	}
	m.distance.eachPair(t, dst, p, *left, *right, squared)
	return nil
}

// Pairwise fills dst with the symmetric matrix of distances within one stack.
func (m *Metric) Pairwise(t *par.Team, dst []float64, x Argument, squared bool) error {
	if err := spd.CheckShape(x.Name, x.Stack); err != nil {
		return err
	}
	if err := checkLength(dst, x.Count*x.Count); err != nil {
		return err
	}
	all, err := m.distance.open(t, x.Name, x.Stack)
	if err != nil {
		return err
	}
	m.distance.eachDistinctPair(t, dst, all, squared)
	return nil
}

// rowsPerTask is how many matrices meet one group while that is in the cache.
const rowsPerTask = 32

// band returns a row of distances for each of rows meetings of a group. After each, the
// indices of the moving side, which is one of the group's, rise by one.
func (r *distanceRule) band(t *par.Team, group *pairs, moving *side, rows int, squared bool) []float64 {
	width := linalg.LayoutFor(moving.dim).Width()
	out, flops := t.Raw(rows*width), float64(width)*r.flops(float64(moving.dim))
	i, resting, j := group.i, group.right, group.j
	if moving == group.right {
		i, resting, j = j, group.left, i
	}
	if moving.flats != nil && i[0] == i[len(i)-1] {
		r.sweep(t, out, moving, i[0], resting, j)
	} else {
		for row := range rows {
			mark := t.Mark()
			r.measure(t, out[row*width:][:width], group)
			t.Release(mark)
			t.Spend(flops)
			for lane := range i {
				i[lane]++
			}
		}
	}
	for row := range rows {
		r.raise(t, out[row*width:][:len(i)], squared)
	}
	return out
}

// raise brings measured values to the power asked for.
func (r *distanceRule) raise(t *par.Team, values []float64, squared bool) {
	for lane, value := range values {
		switch {
		case r.squares && !squared:
			values[lane] = math.Sqrt(value)
		case squared && value > 0x1p512:
			t.Abort(fault.New(fault.Input, "", "a squared distance overflows; ask for the distance itself, or scale the matrices toward 1"))
		case squared && !r.squares:
			values[lane] = value * value
		}
	}
}

// eachPair fills dst with the distances of the pairs. The stored groups of the
// longer side are each met by the matrices of the other.
func (r *distanceRule) eachPair(t *par.Team, dst []float64, p pairing, left, right side, squared bool) {
	defer t.Release(t.Mark())
	moving, resting := &left, &right
	rows, cols, rowStep, colStep := p.na, p.nb, p.nb, 1
	if rows > cols {
		moving, resting, rows, cols, rowStep, colStep = resting, moving, cols, rows, 1, rowStep
	}
	width, bands := linalg.LayoutFor(left.dim).Width(), (rows+rowsPerTask-1)/rowsPerTask
	if r.sweep != nil && width > 1 && cols > width {
		moving.flats = moving.set.Flats(t)
	}
	flops := float64(width) * r.flops(float64(left.dim))
	groups := (resting.count + width - 1) / width
	t.For(groups*bands, flops*float64(min(rows, rowsPerTask)), func(t *par.Team, task int) {
		g, top := task%groups, task/groups*rowsPerTask
		var row, col, place [linalg.MaxWidth]int
		count := min(width, resting.count-g*width)
		for lane := range count {
			col[lane] = g*width + lane
			block := col[lane] / cols
			row[lane] = block*rows + top
			place[lane] = block*rows*cols + top*rowStep + col[lane]%cols*colStep
		}
		group, height := &pairs{&left, &right, row[:count], col[:count]}, min(rowsPerTask, rows-top)
		if moving == &right {
			group.i, group.j = group.j, group.i
		}
		out := r.band(t, group, moving, height, squared)
		for k := range height {
			for lane, value := range out[k*width:][:count] {
				dst[place[lane]+k*rowStep] = value
			}
		}
	})
}

// eachDistinctPair is eachPair for the pairs i < j of one side, which it mirrors.
func (r *distanceRule) eachDistinctPair(t *par.Team, dst []float64, all *side, squared bool) {
	n, width := all.count, linalg.LayoutFor(all.dim).Width()
	moving, bands := *all, (n+rowsPerTask-1)/rowsPerTask
	if r.sweep != nil && width > 1 {
		moving.flats = all.set.Flats(t)
	}
	flops := float64(width) * r.flops(float64(all.dim))
	t.For((n+width-1)/width*bands, flops*float64(min(n, rowsPerTask))/2, func(t *par.Team, task int) {
		first, top := task/bands*width, task%bands*rowsPerTask
		count := min(width, n-first)
		if top >= first+count {
			return
		}
		var row, col [linalg.MaxWidth]int
		for lane := range count {
			row[lane], col[lane] = top, first+lane
			if first+lane < top+rowsPerTask {
				dst[(first+lane)*(n+1)] = 0
			}
		}
		height := min(rowsPerTask, first+count-1-top)
		out := r.band(t, &pairs{&moving, all, row[:count], col[:count]}, &moving, height, squared)
		for k := range height {
			i := top + k
			for lane := max(0, i+1-first); lane < count; lane++ {
				dst[i*n+first+lane], dst[(first+lane)*n+i] = out[k*width+lane], out[k*width+lane]
			}
		}
	})
}
