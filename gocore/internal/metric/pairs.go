package metric

import (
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

func checkLength(dst []float64, want int) error {
	if len(dst) != want {
		return fault.New(fault.Input, "dst", "has length %d; it must be %d", len(dst), want)
	}
	return nil
}

// operand is an argument with what a rule needs of it.
type operand struct {
	Argument
	spd.Preparation
}

func (o operand) prepare(t *par.Team, layout linalg.Layout) (*spd.Batch, error) {
	return spd.Prepare(t, o.Name, o.Stack, layout, o.Preparation)
}

// eachGroup calls body on groups of pairs, of which first is the number of the first. flops is the cost of a pair.
// A stack whose matrices serve several pairs is prepared beforehand, and any other a tile at a time.
func eachGroup(t *par.Team, p spd.Pairing, layout linalg.Layout, a, b operand, flops float64,
	body func(t *par.Team, first int, a, b spd.Members) error,
) (err error) {
	operands, partners := [2]operand{a, b}, [2]int{p.B, p.A}
	var whole [2]*spd.Batch
	for side, o := range operands {
		if partners[side] != 1 {
			whole[side], err = o.prepare(t, layout)
			if err != nil {
				return err
			}
		}
	}
	width := layout.Width()
	return spd.EachTile(t, layout, p.Count(), flops, func(t *par.Team, lo, hi int) (err error) {
		batches := whole
		for side, o := range operands {
			if whole[side] == nil {
				o.Stack = spd.Part(o.Stack, lo, hi)
				batches[side], err = o.prepare(t, layout)
				if err != nil {
					return err
				}
			}
		}
		for first := lo; first < hi && err == nil; first += width {
			var members [2]spd.Members
			for side, batch := range batches {
				if whole[side] == nil {
					members[side] = batch.Group((first - lo) / width)
				} else {
					members[side] = pairedMembers(p, batch, side, first, min(width, hi-first))
				}
			}
			mark := t.Mark()
			err = body(t, first, members[0], members[1])
			t.Release(mark)
			t.Spend(float64(width) * flops)
		}
		return err
	})
}

// pairedMembers returns one side's matrices in the pairs from first on.
func pairedMembers(p spd.Pairing, whole *spd.Batch, side, first, lanes int) spd.Members {
	m := spd.Members{Batch: whole, Lanes: lanes}
	for lane := 0; lane < lanes && whole.Count > 1; lane++ {
		var indices [2]int
		indices[0], indices[1] = p.At(first + lane)
		m.Indices[lane] = indices[side]
	}
	return m
}
