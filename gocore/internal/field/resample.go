package field

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// A coordinate, in voxels, counts as on the grid if it misses the edge by edgeSlack, as an affine that was stored
// in float32 can make it. It counts as whole if it misses that by wholeSlack, the rounding of float64.
const edgeSlack, wholeSlack = 1e-4, 1e-10

// Resample fills dst with the means, by multilinear weights, at dst.Count points. coordinates
// holds all their positions along the first axis, in voxels, then those along the next.
func Resample(t *par.Team, dst spd.Stack, f Field, coordinates []float64, o Options) (solve.Info, error) {
	if err := f.check(t, dst, dst.Count); err != nil {
		return solve.Info{}, err
	}
	axes := len(f.Shape)
	if dst.Count > 0 {
		axes = len(coordinates) / dst.Count
	}
	lengths, ok := f.lengthsOf(axes)
	if !ok || len(coordinates) != axes*dst.Count {
		return solve.Info{}, fault.New(fault.Input, "coordinates", "has %d numbers; give %d for each of the %d points", len(coordinates), len(f.Shape), dst.Count)
	}
	for k, x := range coordinates {
		if !linalg.IsFinite(x) {
			return solve.Info{}, fault.At(fault.Input, "coordinates", k, "is %g, which is not finite; for no result give a point outside the grid", x)
		}
	}
	s := &multilinear{lengths: lengths, coordinates: coordinates, points: dst.Count, cellSize: 1 << f.longAxes()}
	if 2*s.points*s.cellSize < f.Tensors.Count { // a copy of the cells is then the smaller job
		s.readCells(t, f)
	} else {
		s.grid = wholeGrid(t, f)
	}
	return average(t, dst, s.grid, s, s.interpolate, o)
}

// multilinear is the stencil of Resample.
type multilinear struct {
	*grid
	lengths     []int // of the axes that the coordinates have
	coordinates []float64
	points      int
	cellSize    int
	firstCorner []int // for each point, if the grid holds only the points' cells, one after another
}

const maxCorners = 1 << maxAxes

func (s *multilinear) size() int { return s.cellSize }

// readCells makes the grid from the voxels around the points.
func (s *multilinear) readCells(t *par.Team, f Field) {
	voxels := make([]int, 0, s.points*s.cellSize)
	s.firstCorner = make([]int, s.points)
	for i := range s.points {
		corners, _, count := s.cell(i)
		s.firstCorner[i] = len(voxels)
		voxels = append(voxels, corners[:count]...)
		t.Spend(1000)
	}
	s.grid = newGrid(t, f, f.read(t, voxels), func(i int) bool { return f.inside(voxels[i]) })
}

// cell returns the field's voxels around point i, with their weights. A point outside the field has none.
func (s *multilinear) cell(i int) (voxels [maxCorners]int, weights [maxCorners]float64, count int) {
	weights[0], count = 1, 1
	for k, length := range s.lengths {
		x, last := s.coordinates[k*s.points+i], float64(length-1)
		if x < -edgeSlack || x > last+edgeSlack {
			return voxels, weights, 0
		}
		if whole := math.RoundToEven(x); x < 0 || x > last || math.Abs(x-whole) <= wholeSlack {
			x = whole
		}
		below := int(x)
		share := x - float64(below)
		for c := range count {
			voxels[c] = voxels[c]*length + below
		}
		if share == 0 {
			continue
		}
		for c := range count {
			voxels[count+c], weights[count+c] = voxels[c]+1, weights[c]*share
			weights[c] *= 1 - share
		}
		count *= 2
	}
	return voxels, weights, count
}

// corners is cell, with the grid's numbers for the voxels. A point in a voxel of the background has none, so that tissue does not grow.
func (s *multilinear) corners(i int) (voxels [maxCorners]int, weights [maxCorners]float64, count int) {
	voxels, weights, count = s.cell(i)
	background, tissue := 0.0, 0.0 // the weight of the nearest voxel of each kind
	for c, weight := range weights[:count] {
		if s.firstCorner != nil {
			voxels[c] = s.firstCorner[i] + c
		}
		if s.isBackground(voxels[c]) {
			background = max(background, weight)
		} else if weight > tissue {
			tissue = weight
		}
	}
	if background > tissue+wholeSlack {
		count = 0
	}
	return voxels, weights, count
}

func (s *multilinear) neighbours(n *neighbourhood, i int) {
	voxels, weights, count := s.corners(i)
	for c, voxel := range voxels[:count] {
		if s.valid[voxel] {
			n.voxels, n.weights = append(n.voxels, voxel), append(n.weights, weights[c])
		}
	}
}

// interpolate returns the function that sums the rows of a table, one a voxel, for one result.
func (s *multilinear) interpolate(_ *par.Team, table []float64, columns int) sums {
	return func(dst []float64, i int) {
		clear(dst)
		voxels, weights, count := s.corners(i)
		for c, voxel := range voxels[:count] {
			kernel.Combine(dst, weights[c], table[voxel*columns:], 1, dst)
		}
	}
}
