package field

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Smooth fills dst with the Gaussian-weighted mean around each voxel. sigma holds one width
// in voxels, or one an axis; the weights end at truncate times that.
func Smooth(t *par.Team, dst spd.Stack, f Field, sigma []float64, truncate float64, o Options) (solve.Info, error) {
	if err := f.check(t, dst, f.Tensors.Count); err != nil {
		return solve.Info{}, err
	}
	s, err := newGaussian(t, f, sigma, truncate)
	if err != nil {
		return solve.Info{}, err
	}
	s.grid = wholeGrid(t, f)
	return average(t, dst, s.grid, s, s.filter, o)
}

// gaussian is the stencil of Smooth.
type gaussian struct {
	*grid
	field Field
	shape [maxAxes]int       // of the long axes, padded in front with ones
	taps  [maxAxes][]float64 // the weights at the offsets 0, 1, ... along each of those
}

func newGaussian(t *par.Team, f Field, sigma []float64, truncate float64) (*gaussian, error) {
	if len(sigma) == 1 {
		sigma = slices.Repeat(sigma, len(f.Shape))
	}
	lengths, ok := f.lengthsOf(len(sigma))
	if !ok {
		return nil, fault.New(fault.Input, "sigma", "has %d numbers; give one, or one for each of the %d axes", len(sigma), len(f.Shape))
	}
	if !(truncate >= 0) || math.IsInf(truncate, 1) {
		return nil, fault.New(fault.Input, "truncate", "is %g; give a finite number of at least 0", truncate)
	}
	s := &gaussian{field: f, shape: [maxAxes]int{1, 1, 1}, taps: [maxAxes][]float64{{1}, {1}, {1}}}
	axis := maxAxes - f.longAxes()
	for k, width := range sigma {
		if !(width >= 0) || math.IsInf(width, 1) {
			return nil, fault.New(fault.Input, "sigma", "has the width %g; give finite numbers of at least 0", width)
		}
		if lengths[k] == 1 {
			continue
		}
		radius := int(min(truncate*width+0.5, float64(max(lengths[k]-1, 0))))
		taps := t.Raw(radius + 1)
		taps[0] = 1
		for offset := 1; offset <= radius; offset++ {
			z := float64(offset) / width
			taps[offset] = math.Exp(-z * z / 2)
		}
		floats.Scale(1/(2*floats.Sum(taps)-1), taps) // so that no sum can overflow
		s.shape[axis], s.taps[axis] = lengths[k], taps
		axis++
	}
	return s, nil
}

func (s *gaussian) size() int {
	size := 1
	for axis, taps := range s.taps {
		size *= min(2*len(taps)-1, s.shape[axis])
	}
	return size
}

// staysZero reports whether a voxel is outside the mask, or background.
func (s *gaussian) staysZero(i int) bool { return !s.field.inside(i) || s.isBackground(i) }

func (s *gaussian) neighbours(n *neighbourhood, i int) {
	if s.staysZero(i) {
		return
	}
	centre := [maxAxes]int{i / (s.shape[1] * s.shape[2]), i / s.shape[2] % s.shape[1], i % s.shape[2]}
	var lo, hi [maxAxes]int
	for axis, taps := range s.taps {
		lo[axis], hi[axis] = max(centre[axis]-len(taps)+1, 0), min(centre[axis]+len(taps), s.shape[axis])
	}
	tap := func(axis, at int) float64 { return s.taps[axis][max(at-centre[axis], centre[axis]-at)] }
	for x := lo[0]; x < hi[0]; x++ {
		for y := lo[1]; y < hi[1]; y++ {
			line, share := (x*s.shape[1]+y)*s.shape[2], tap(0, x)*tap(1, y)
			for z := lo[2]; z < hi[2]; z++ {
				if w := share * tap(2, z); s.valid[line+z] && w > 0 {
					n.voxels, n.weights = append(n.voxels, line+z), append(n.weights, w)
				}
			}
		}
	}
}

// filter convolves the rows of a table, one a voxel, with the Gaussian. It overwrites the table,
// and returns the function that reads the sum for one result.
func (s *gaussian) filter(t *par.Team, table []float64, columns int) sums {
	spare, step := t.Raw(len(table)), columns
	for axis := maxAxes - 1; axis >= 0; axis-- {
		if len(s.taps[axis]) > 1 {
			convolve(t, spare, table, s.taps[axis], s.shape[axis]*step, step)
			table, spare = spare, table
		}
		step *= s.shape[axis]
	}
	return func(dst []float64, i int) {
		if s.staysZero(i) {
			clear(dst)
		} else {
			copy(dst, table[i*columns:])
		}
	}
}

// convolve sets dst[i] to ∑ taps[|k|]·src[i+k·step] within each line of the given length.
func convolve(t *par.Team, dst, src, taps []float64, line, step int) {
	const tile = 2048 // numbers, which stay in the level-1 cache while the taps are added
	tiles := (line + tile - 1) / tile
	t.For(len(src)/line*tiles, float64(16*len(taps)*min(tile, line)), func(_ *par.Team, task int) {
		into, from := dst[task/tiles*line:][:line], src[task/tiles*line:][:line]
		lo := task % tiles * tile
		hi := min(lo+tile, line)
		kernel.Scale(into[lo:hi], taps[0], from[lo:])
		for k := 1; k < len(taps); k++ {
			shift := k * step
			if first := max(lo, shift); first < hi {
				kernel.Combine(into[first:hi], taps[k], from[first-shift:], 1, into[first:])
			}
			if end := min(hi, line-shift); lo < end {
				kernel.Combine(into[lo:end], taps[k], from[lo+shift:], 1, into[lo:])
			}
		}
	})
}
