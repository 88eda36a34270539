package field

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Resample fills dst with the means, by multilinear weights, at dst.Count points. coordinates
// holds all their positions along the first axis, in voxels, then those along the next.
func Resample(t *par.Team, dst spd.Stack, f Field, coordinates []float64, o Options) (solve.Info, error) {
	g, err := newGrid(t, f)
	if err != nil {
		return solve.Info{}, err
	}
	if err := spd.CheckSized("dst", dst, dst.Count, g.tensors.Dim); err != nil {
		return solve.Info{}, err
	}
	if len(coordinates) != g.axes*dst.Count {
		return solve.Info{}, fault.New(fault.Input, "coordinates", "has %d numbers; give %d for each of the %d points", len(coordinates), g.axes, dst.Count)
	}
	for k, x := range coordinates {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return solve.Info{}, fault.At(fault.Input, "coordinates", k, "is %g, which is not finite; for no result give a point outside the grid", x)
		}
	}
	s := &multilinear{grid: g, coordinates: coordinates, points: dst.Count}
	return average(t, dst, g, s, s.interpolate, o)
}

// multilinear is the stencil of Resample.
type multilinear struct {
	*grid
	coordinates []float64
	points      int
}

const maxCorners = 1 << maxAxes

func (s *multilinear) size() int { return 1 << s.axes }

// corners returns the voxels of the cell around point i, with their weights. A point outside the grid has none.
func (s *multilinear) corners(i int) (voxels [maxCorners]int, weights [maxCorners]float64, count int) {
	weights[0], count = 1, 1
	for k := range s.axes {
		x, length := s.coordinates[k*s.points+i], s.shape[maxAxes-s.axes+k]
		if x < 0 || x > float64(length-1) {
			return voxels, weights, 0
		}
		below, share := math.Modf(x)
		for c := range count {
			voxels[c] = voxels[c]*length + int(below)
			voxels[count+c], weights[count+c] = voxels[c]+1, weights[c]*share
			weights[c] *= 1 - share
		}
		if share > 0 {
			count *= 2
		}
	}
	return voxels, weights, count
}

func (s *multilinear) neighbours(n *neighbourhood, i int) {
	voxels, weights, count := s.corners(i)
	for c, voxel := range voxels[:count] {
		if s.valid[voxel] && weights[c] > 0 {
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
