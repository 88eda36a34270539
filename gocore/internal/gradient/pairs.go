package gradient

import (
	"cmp"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// Pairs are two stacks, cut into as many blocks each. Within a block, every matrix of A meets
// every matrix of B, and results run through B fastest. A matrix's gradient sums over its pairs.
type Pairs struct {
	A, B   Argument
	Blocks int
}

// count checks the shapes, and returns the number of pairs.
func (p Pairs) count() (int, error) {
	a, b := p.A.Stack, p.B.Stack
	if err := cmp.Or(p.A.check(), p.B.check(), spd.CheckSized(p.B.Name, b, b.Count, a.Dim)); err != nil {
		return 0, err
	}
	if p.Blocks == 0 && a.Count == 0 && b.Count == 0 {
		return 0, nil
	}
	if p.Blocks < 1 || a.Count%p.Blocks != 0 || b.Count%p.Blocks != 0 {
		return 0, fault.New(fault.Input, "blocks", "is %d; it must divide the counts of both stacks, %d and %d", p.Blocks, a.Count, b.Count)
	}
	return a.Count * (b.Count / p.Blocks), nil
}

// members returns the indices of the two matrices of pair n.
func (p Pairs) members(n int) (i, j int) {
	na, nb := p.A.Stack.Count/p.Blocks, p.B.Stack.Count/p.Blocks
	return n / nb, n/(na*nb)*nb + n%nb
}

// pair is what a rule sees.
type pair struct {
	n            int // the place of its result
	a, b         spd.Member
	wantA, wantB bool
	pencil       spd.Pencil // if the rule makes one
}

// side says what a rule needs of one argument.
type side struct {
	spd.Preparation
	// finish, if set, turns the sum of a matrix's terms into its gradient.
	finish func(t *par.Team, m spd.Member, sum linalg.Mat) linalg.Mat
}

// pairRule is the part of a function of pairs that does not depend on the cotangent.
type pairRule struct {
	a, b side
	// pencils, if set, decomposes up to linalg.MaxWidth pairs.
	pencils func(t *par.Team, pairs []pair) []spd.Pencil
}

// termsOf returns what a pair adds to the sums of its two matrices. A term that is not wanted may be empty.
type termsOf func(t *par.Team, p pair) (a, b linalg.Mat)

var (
	plainSide    = side{}
	factoredSide = side{Preparation: spd.Preparation{Parts: spd.WithFactors | spd.WithInverses}}
	// logarithmSide takes terms that are gradients in the logarithm, which it keeps as Derived.
	logarithmSide = side{
		Preparation: spd.Preparation{Parts: spd.WithSpectra, Derive: func(t *par.Team, m spd.Members) linalg.Squares {
			return m.Spectra(t).Function(t, spectral.Log{})
		}},
		finish: func(t *par.Team, m spd.Member, sum linalg.Mat) linalg.Mat {
			return m.Spectrum(t).Derivative(t, spectral.Log{}, sum)
		},
	}

	euclidPairs    = pairRule{a: plainSide, b: plainSide}
	logeuclidPairs = pairRule{a: logarithmSide, b: logarithmSide}
	// riemannPairs have the pencil of B as seen from A.
	riemannPairs = pairRule{a: factoredSide, b: factoredSide, pencils: pencilsOf(func(t *par.Team, p pair) (_, _ spd.Conditioned) {
		return conditioned(t, p.a), conditioned(t, p.b)
	})}
)

func conditioned(t *par.Team, m spd.Member) spd.Conditioned {
	return spd.Conditioned{Point: m.Point(t), Cond: m.Condition[m.Index]}
}

func pencilsOf(points func(t *par.Team, p pair) (base, other spd.Conditioned)) func(*par.Team, []pair) []spd.Pencil {
	return func(t *par.Team, pairs []pair) []spd.Pencil {
		bases, others := make([]spd.Conditioned, len(pairs)), make([]spd.Conditioned, len(pairs))
		for i, p := range pairs {
			bases[i], others[i] = points(t, p)
		}
		return spd.Pencils(t, bases, others)
	}
}

// waveFloats is the memory for the terms of the pairs that are computed together.
const waveFloats = 1 << 20

// pull sums the terms of the count pairs, but for those that skip names. Threads share a wave
// of pairs, whose terms are then added in order, so that their number changes no bit.
func (p Pairs) pull(t *par.Team, count int, rule pairRule, skip func(n int) bool, terms termsOf) error {
	d := p.A.Stack.Dim
	layout := linalg.ChooseVectorLayout(d, max(p.A.Stack.Count, p.B.Stack.Count))
	a, err := newLedger(t, p.A, rule.a, layout)
	if err != nil {
		return err
	}
	b, err := newLedger(t, p.B, rule.b, layout)
	if err != nil {
		return err
	}
	width := linalg.EigenWidth(d)
	length := min(count, max(waveFloats/(2*d*d), linalg.MaxWidth))
	a.terms, b.terms = scratchStack(t, length, d), scratchStack(t, length, d)
	wave := make([]pair, 0, length)
	for n := 0; n < count; {
		for wave = wave[:0]; n < count && len(wave) < length; n++ {
			if t.Spend(100); skip == nil || !skip(n) {
				i, j := p.members(n)
				wave = append(wave, pair{n: n, a: a.batch.At(i), b: b.batch.At(j), wantA: a.wanted(), wantB: b.wanted()})
			}
		}
		err := eachGroup(t, width, len(wave), 2*spd.EigenFlops(d), func(t *par.Team, first, lanes int) error {
			var pencils []spd.Pencil
			if rule.pencils != nil {
				pencils = rule.pencils(t, wave[first:first+lanes])
			}
			for lane, one := range wave[first : first+lanes] {
				mark := t.Mark()
				if pencils != nil {
					one.pencil = pencils[lane]
				}
				termA, termB := terms(t, one)
				a.hold(t, first+lane, termA)
				b.hold(t, first+lane, termB)
				t.Release(mark)
			}
			return nil
		})
		if err != nil {
			return err
		}
		for place, one := range wave {
			a.add(t, one.a.Index, place)
			b.add(t, one.b.Index, place)
		}
	}
	return cmp.Or(a.close(t), b.close(t))
}

func scratchStack(t *par.Team, count, d int) spd.Stack {
	return spd.Stack{Data: t.Raw(count * d * d), Count: count, Dim: d, Stride: d}
}

// ledger sums the terms of one argument, in the place of its gradient.
type ledger struct {
	Argument
	side
	batch *spd.Batch
	terms spd.Stack // of the current wave
}

func newLedger(t *par.Team, a Argument, s side, layout linalg.Layout) (*ledger, error) {
	batch, err := spd.Prepare(t, a.Name, a.Stack, layout, s.Preparation)
	if a.wanted() {
		for row := range a.Gradient.Count * a.Gradient.Dim {
			t.Clear(a.Gradient.Data[row*a.Gradient.Stride:][:a.Gradient.Dim])
		}
	}
	return &ledger{Argument: a, side: s, batch: batch}, err
}

func (l *ledger) hold(t *par.Team, place int, term linalg.Mat) {
	if l.wanted() {
		linalg.Copy(t, spd.Raw(l.terms, place), term)
	}
}

func (l *ledger) add(t *par.Team, i, place int) {
	if l.wanted() {
		sum := spd.Raw(l.Gradient, i)
		linalg.Combine(sum, 1, sum, 1, spd.Raw(l.terms, place))
		t.Spend(16 * float64(sum.Rows*sum.Rows))
	}
}

func (l *ledger) close(t *par.Team) error {
	if !l.wanted() {
		return nil
	}
	return t.Try(l.Stack.Count, spd.EigenFlops(l.Stack.Dim)/2, func(t *par.Team, i int) error {
		sum := linalg.Clone(t, spd.Raw(l.Gradient, i))
		if l.finish != nil {
			sum = l.finish(t, l.batch.At(i), sum)
		}
		return l.store(t, i, sum)
	})
}
