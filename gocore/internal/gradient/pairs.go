package gradient

import (
	"cmp"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Pairs are two stacks paired in blocks. A matrix's gradient sums over its pairs.
type Pairs struct {
	A, B    Argument
	pairing spd.Pairing
}

// NewPairs checks the shapes.
func NewPairs(a, b Argument, blocks int) (Pairs, error) {
	pairing, err := spd.Pair(a.Name, &a.Stack, b.Name, &b.Stack, blocks)
	return Pairs{a, b, pairing}, cmp.Or(a.Check(), b.Check(), err)
}

// Count returns the number of pairs.
func (p Pairs) Count() int { return p.pairing.Count() }

// Pair is what a pullback sees.
type Pair struct {
	N            int // the place of its result
	A, B         spd.Member
	WantA, WantB bool
	Pencil       spd.Pencil // if the rule makes one
}

// Side says what a rule needs of one argument.
type Side struct {
	spd.Preparation
	// Finish, if set, turns the sum of a matrix's terms into its gradient.
	Finish func(t *par.Team, m spd.Member, sum linalg.Mat) linalg.Mat
}

// Factored is the side of a pencil.
var Factored = Side{Preparation: spd.Preparation{Parts: spd.WithFactors | spd.WithInverses}}

// Rule is the part of a pullback of pairs that does not depend on the cotangent.
type Rule struct {
	A, B Side
	// Pencils, if set, decomposes up to linalg.MaxWidth pairs.
	Pencils func(t *par.Team, pairs []Pair) []spd.Pencil
}

// PencilRule returns the rule of factored pairs whose pencil is that of two given points.
func PencilRule(points func(t *par.Team, p Pair) (base, other spd.Conditioned)) Rule {
	return Rule{Factored, Factored, func(t *par.Team, pairs []Pair) []spd.Pencil {
		bases, others := make([]spd.Conditioned, len(pairs)), make([]spd.Conditioned, len(pairs))
		for i, p := range pairs {
			bases[i], others[i] = points(t, p)
		}
		return spd.Pencils(t, bases, others)
	}}
}

// waveFloats is the memory for the terms of the pairs that are computed together.
const waveFloats = 1 << 20

// Pull sums the terms of the pairs, but for those that skip names. A term that is not wanted may be empty.
// Threads share a wave of pairs, whose terms are then added in order, so that their number changes no bit.
func (p Pairs) Pull(t *par.Team, rule Rule, skip func(n int) bool, terms func(t *par.Team, p Pair) (a, b linalg.Mat)) error {
	d, count := p.A.Stack.Dim, p.Count()
	layout := linalg.ChooseVectorLayout(d, max(p.A.Stack.Count, p.B.Stack.Count))
	a, err := newAccumulator(t, p.A, rule.A, layout)
	if err != nil {
		return err
	}
	b, err := newAccumulator(t, p.B, rule.B, layout)
	if err != nil {
		return err
	}
	width := linalg.EigenWidth(d)
	length := min(count, max(waveFloats/(2*d*d), linalg.MaxWidth))
	a.terms, b.terms = spd.NewStack(t, length, d), spd.NewStack(t, length, d)
	wave := make([]Pair, 0, length)
	for n := 0; n < count; {
		for wave = wave[:0]; n < count && len(wave) < length; n++ {
			t.Spend(100)
			if skip == nil || !skip(n) {
				i, j := p.pairing.At(n)
				wave = append(wave, Pair{N: n, A: a.batch.At(i), B: b.batch.At(j), WantA: a.Wanted(), WantB: b.Wanted()})
			}
		}
		t.For((len(wave)+width-1)/width, float64(2*width)*spd.EigenFlops(d), func(t *par.Team, g int) {
			first := g * width
			group := wave[first:min(first+width, len(wave))]
			var pencils []spd.Pencil
			if rule.Pencils != nil {
				pencils = rule.Pencils(t, group)
			}
			for lane, one := range group {
				mark := t.Mark()
				if pencils != nil {
					one.Pencil = pencils[lane]
				}
				termA, termB := terms(t, one)
				a.setTerm(t, first+lane, termA)
				b.setTerm(t, first+lane, termB)
				t.Release(mark)
			}
		})
		for place, one := range wave {
			a.add(t, one.A.Index, place)
			b.add(t, one.B.Index, place)
		}
	}
	return cmp.Or(a.finish(t), b.finish(t))
}

// accumulator sums the terms of one argument, in the place of its gradient.
type accumulator struct {
	Argument
	Side
	batch *spd.Batch
	terms spd.Stack // of the current wave
}

func newAccumulator(t *par.Team, a Argument, side Side, layout linalg.Layout) (*accumulator, error) {
	batch, err := spd.Prepare(t, a.Name, a.Stack, layout, side.Preparation)
	if a.Wanted() {
		for row := range a.Gradient.Count * a.Gradient.Dim {
			t.Clear(a.Gradient.Data[row*a.Gradient.Stride:][:a.Gradient.Dim])
		}
	}
	return &accumulator{Argument: a, Side: side, batch: batch}, err
}

func (s *accumulator) setTerm(t *par.Team, place int, term linalg.Mat) {
	if s.Wanted() {
		linalg.Copy(t, spd.Raw(s.terms, place), term)
	}
}

func (s *accumulator) add(t *par.Team, i, place int) {
	if s.Wanted() {
		sum := spd.Raw(s.Gradient, i)
		linalg.Combine(sum, 1, sum, 1, spd.Raw(s.terms, place))
		t.Spend(16 * float64(sum.Rows*sum.Rows))
	}
}

func (s *accumulator) finish(t *par.Team) error {
	if !s.Wanted() {
		return nil
	}
	return t.Try(s.Stack.Count, spd.EigenFlops(s.Stack.Dim)/2, func(t *par.Team, i int) error {
		sum := linalg.Clone(t, spd.Raw(s.Gradient, i))
		if s.Finish != nil {
			sum = s.Finish(t, s.batch.At(i), sum)
		}
		return s.Store(t, i, sum)
	})
}
