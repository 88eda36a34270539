package atom

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

// kronForms is weight·∑ρ(q) over the forms q = xᵀ(A ⊗ B)x of some samples. With each
// sample as a p×q matrix M, a form is tr(A·M·B·Mᵀ), which costs p+q operations an entry, not p·q.
type kronForms struct {
	runs   []run
	weight float64
	law    elliptic.Family // nil for ρ(q) = q
}

// runEntries is about the length of a run, whose products then stay in the cache.
const runEntries = 4800

// run holds n samples, by the row of M, then the sample, then the column.
type run struct {
	entries []float64
	p, n, q int
}

// wide sets the samples side by side, and tall has the rows of all of them.
func (r run) wide(data []float64) linalg.Mat { return linalg.View(data, r.p, r.n*r.q, r.n*r.q) }
func (r run) tall(data []float64) linalg.Mat { return linalg.View(data, r.p*r.n, r.q, r.q) }

// newKronForms takes samples of the Kronecker product y, as rows.
func newKronForms(t *par.Team, y *expr.Matrix, samples linalg.Mat, weight float64, law elliptic.Family) *kronForms {
	a, memory, length := &kronForms{weight: weight, law: law}, t.Keep(samples.Rows*y.D), max(runEntries/y.D, 1)
	for first := 0; first < samples.Rows; first += length {
		r := run{p: y.Parts[0].D, n: min(length, samples.Rows-first), q: y.Parts[1].D}
		r.entries = memory[first*y.D:][:r.n*y.D]
		for k := range r.n {
			kernel.CopyRows(r.entries[k*r.q:], samples.Row(first+k), r.p, r.q, r.n*r.q, r.q)
		}
		a.runs = append(a.runs, r)
		t.Spend(expr.EntryFlops * float64(len(r.entries)))
	}
	return a
}

func (a *kronForms) Facts() expr.Facts {
	if a.law == nil {
		return expr.LinearFacts(1)
	}
	return (&fit{traits: a.law.Traits()}).Facts().OfInverse()
}

// EvaluatePair uses A = FᵀF and B = GᵀG. The gradient in B is the Gram matrix of the F·M, and that in A is that of the M·Gᵀ.
func (a *kronForms) EvaluatePair(t *par.Team, first, second *expr.Site, _ *expr.Kink) (expr.Piece, linalg.Mat) {
	p, q, f, g := first.X.Rows, second.X.Rows, first.Root(t), second.Root(t).T()
	wantFirst, wantSecond := !first.ValueOnly, !second.ValueOnly || first.ValueOnly
	parts := func(sum []float64) (inFirst, inSecond linalg.Mat) {
		return linalg.View(sum[1:1+p*p], p, p, p), linalg.View(sum[1+p*p:], q, q, q)
	}
	sum := t.Raw(1 + p*p + q*q)
	t.Sum(sum, len(a.runs), float64(2*(p+q)*len(a.runs[0].entries)), func(t *par.Team, lo, hi int, part []float64) {
		inFirst, inSecond := parts(part)
		for _, r := range a.runs[lo:hi] {
			var left, right []float64
			mark := t.Mark()
			if wantSecond || a.law != nil {
				left = linalg.Mul(t, f, r.wide(r.entries)).Data
			}
			if wantFirst {
				right = linalg.Mul(t, r.tall(r.entries), g).Data
			}
			if a.law != nil {
				part[0] += r.reweigh(t, a.law, linalg.Mul(t, r.tall(left), g), left, right)
			}
			if wantFirst {
				linalg.Gemm(t, inFirst.As(linalg.Lower), 1, r.wide(right), r.wide(right).T(), 1)
			}
			if wantSecond {
				linalg.Gemm(t, inSecond.As(linalg.Lower), 1, r.tall(left).T(), r.tall(left), 1)
			}
			t.Release(mark)
		}
	})
	inFirst, inSecond := parts(sum)
	linalg.Mirror(t, inFirst)
	linalg.Mirror(t, inSecond)
	result := expr.Piece{Value: a.weight * sum[0], Scale: a.weight, Gradient: inFirst}
	result.Size = a.weight * linalg.Dot(inSecond, second.X)
	if wantFirst {
		result.Size = a.weight * linalg.Dot(inFirst, first.X)
	}
	if a.law == nil {
		result.Value = result.Size
	}
	result.Noise = expr.Roundings * linalg.Epsilon * (math.Abs(result.Value) + result.Size)
	return result, inSecond
}

// reweigh returns ∑ρ(q) from the tall F·M·Gᵀ, and multiplies each sample in some other products by the root of its ρ′(q).
func (r run) reweigh(t *par.Team, law elliptic.Family, whitened linalg.Mat, products ...[]float64) float64 {
	forms, rho, weights := t.Floats(r.n), t.Raw(r.n), t.Raw(r.n)
	for row := range whitened.Rows {
		forms[row%r.n] += kernel.Dot(whitened.Row(row), whitened.Row(row))
	}
	law.Evaluate(rho, weights, forms)
	kernel.Sqrt(weights, weights)
	for _, data := range products {
		for ; len(data) > 0; data = data[r.n*r.q:] {
			linalg.ScaleRows(linalg.View(data, r.n, r.q, r.q), weights)
		}
	}
	return floats.Sum(rho)
}

// Hints returns diagonal matrices whose Kronecker product has about the variances of the samples.
func (a *kronForms) Hints(t *par.Team) (first, second linalg.Mat) {
	p, q := a.runs[0].p, a.runs[0].q
	variances, count := linalg.New(t, p, q), 0.0
	for _, r := range a.runs {
		for row := range p * r.n {
			own := variances.Row(row / r.n)
			for j, v := range r.entries[row*q:][:q] {
				own[j] += v * v
			}
		}
		count += float64(r.n)
		if count >= hintSamples {
			break
		}
	}
	first, second = linalg.New(t, p, p), linalg.New(t, q, q)
	for i := range p {
		total := floats.Sum(variances.Row(i))
		first.Set(i, i, total/count/float64(q))
		for j := 0; j < q && total > 0; j++ {
			second.Set(j, j, second.At(j, j)+variances.At(i, j)/total*float64(q)/float64(p))
		}
	}
	return first, second
}

// Dimension takes the samples for uncorrelated, as a pass over them all would cost as much as an iteration.
func (a *kronForms) Dimension(t *par.Team, y []*expr.Site) expr.Dimension {
	if a.law != nil && a.law.Traits().ScaleFree() {
		return expr.Dimension{Size: float64(a.runs[0].p * a.runs[0].q)}
	}
	first, second := a.Hints(t)
	count := (len(a.runs)-1)*a.runs[0].n + a.runs[len(a.runs)-1].n
	return expr.Dimension{Size: a.weight * float64(count) * linalg.Dot(first, y[0].X) * linalg.Dot(second, y[1].X), Degree: 1}
}

// hintSamples are as many as it takes to tell the units of the channels.
const hintSamples = 16
