package field

import (
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// A diffusion tensor has these many axes and distinct entries.
const (
	tensorDim  = 3
	components = 6
)

// orders holds the row and column of each component, as the programs store them.
var orders = map[string][components][2]int{
	"dipy":   {{0, 0}, {0, 1}, {1, 1}, {0, 2}, {1, 2}, {2, 2}},
	"fsl":    {{0, 0}, {0, 1}, {0, 2}, {1, 1}, {1, 2}, {2, 2}},
	"mrtrix": {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}},
}

func checkComponents(six []float64, name string, tensors spd.Stack, order string) error {
	if _, ok := orders[order]; !ok {
		return fault.New(fault.Input, "order", `is %.40q, which is unknown; give "dipy", "fsl" or "mrtrix"`, order)
	}
	switch err := spd.CheckShape(name, tensors); {
	case err != nil:
		return err
	case tensors.Dim != tensorDim:
		return fault.New(fault.Input, name, "has matrices of order %d; six components need order %d", tensors.Dim, tensorDim)
	case len(six) != components*tensors.Count:
		return fault.New(fault.Input, "six", "has %d numbers; it must have %d for each of the %d tensors", len(six), components, tensors.Count)
	}
	return nil
}

// FromComponents fills dst with the tensors of six components each. It checks no value.
func FromComponents(t *par.Team, dst spd.Stack, six []float64, order string) error {
	if err := checkComponents(six, "dst", dst, order); err != nil {
		return err
	}
	places, stride := orders[order], dst.Stride
	t.Spans(dst.Count, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			tensor, given := dst.Data[i*tensorDim*stride:], six[i*components:][:components]
			for k, x := range given {
				row, column := places[k][0], places[k][1]
				tensor[row*stride+column], tensor[column*stride+row] = x, x
			}
		}
	})
	return nil
}

// ToComponents reverses FromComponents. It refuses a finite tensor that is not symmetric.
func ToComponents(t *par.Team, six []float64, tensors spd.Stack, order string) error {
	if err := checkComponents(six, "tensors", tensors, order); err != nil {
		return err
	}
	places := orders[order]
	var err error
	t.Spans(tensors.Count, func(lo, hi int) {
		for i := lo; i < hi && err == nil; i++ {
			mark, stride := t.Mark(), tensors.Stride
			tensor := tensors.Data[i*tensorDim*stride:]
			mirrored := tensor[1] == tensor[stride] && tensor[2] == tensor[2*stride] && tensor[stride+2] == tensor[2*stride+1]
			if !mirrored && linalg.Finite(spd.Raw(tensors, i)) {
				var mended linalg.Mat
				mended, err = spd.Symmetric(t, "tensors", tensors, i)
				if err != nil {
					return
				}
				tensor, stride = mended.Data, mended.RowStep
			}
			for k := range components {
				six[i*components+k] = tensor[places[k][0]*stride+places[k][1]]
			}
			t.Release(mark)
		}
	})
	return err
}
