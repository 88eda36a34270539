package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Argument is a stack with the name that errors give it.
type Argument struct {
	Name string
	spd.Stack
}

// operand is an argument with what a rule needs of it.
type operand struct {
	Argument
	spd.Preparation
}

func (o operand) prepare(t *par.Team, layout linalg.Layout) (*spd.Batch, error) {
	return spd.Prepare(t, o.Name, o.Stack, layout, o.Preparation)
}

// pairBody is work on a group of pairs, of which first is the number of the first.
type pairBody interface {
	onPairs(t *par.Team, first int, a, b spd.Members) error
}

type pairFunc func(t *par.Team, first int, a, b spd.Members) error

func (f pairFunc) onPairs(t *par.Team, first int, a, b spd.Members) error { return f(t, first, a, b) }

// pairGroups is a job on the groups of pairs from two stacks.
type pairGroups struct {
	spd.Pairing
	operands [2]operand
	layout   linalg.Layout
	flops    float64 // of a pair
	body     pairBody
	whole    [2]*spd.Batch
}

// run prepares a stack whose matrices serve several pairs beforehand, and any other a tile at a time.
func (job *pairGroups) run(t *par.Team) (err error) {
	for side, partners := range [2]int{job.B, job.A} {
		if partners != 1 {
			job.whole[side], err = job.operands[side].prepare(t, job.layout)
			if err != nil {
				return err
			}
		}
	}
	return spd.EachTile(t, job.layout, job.Count(), job.flops, job)
}

func (job *pairGroups) Tile(t *par.Team, lo, hi int) (err error) {
	batches, width := job.whole, job.layout.Width()
	for side, whole := range job.whole {
		if o := &job.operands[side]; whole == nil {
			batches[side], err = spd.PreparePart(t, o.Name, &o.Stack, lo, hi, job.layout, o.Preparation)
			if err != nil {
				return err
			}
		}
	}
	for first := lo; first < hi && err == nil; first += width {
		var members [2]spd.Members
		for side, batch := range batches {
			if job.whole[side] == nil {
				members[side] = batch.Group((first - lo) / width)
			} else {
				members[side] = pairedMembers(job.Pairing, batch, side, first, min(width, hi-first))
			}
		}
		mark := t.Mark()
		err = job.body.onPairs(t, first, members[0], members[1])
		t.Release(mark)
		t.Spend(float64(width) * job.flops)
	}
	return err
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
