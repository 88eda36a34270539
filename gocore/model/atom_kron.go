package model

import (
	"math"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// kronForms is weight·∑ρ(q) over the forms q = xᵀ(A ⊗ B)x of some samples. With each
// sample as a p×q matrix M, a form is tr(A·M·B·Mᵀ), which costs p+q operations an entry, not p·q.
type kronForms struct {
	entries []float64 // by the row of M, then the sample, then the column
	p, n, q int
	weight  float64
	law     elliptic.Family // nil for ρ(q) = q
}

// newKronForms takes samples of the Kronecker product y, as rows.
func newKronForms(t *par.Team, y *Matrix, samples linalg.Mat, weight float64, law elliptic.Family) *kronForms {
	a := &kronForms{t.Keep(samples.Rows * y.d), y.parts[0].d, samples.Rows, y.parts[1].d, weight, law}
	for k := range a.n {
		kernel.CopyRows(a.entries[k*a.q:], samples.Row(k), a.p, a.q, a.n*a.q, a.q)
		t.Spend(entryFlops * float64(y.d))
	}
	return a
}

func (a *kronForms) facts() facts {
	if a.law == nil {
		return linearFacts(1)
	}
	return (&fit{concave: a.law.Traits().Share == 1}).facts().ofInverse()
}

// wide sets the samples side by side, and tall has the rows of all of them.
func (a *kronForms) wide(data []float64) linalg.Mat { return linalg.View(data, a.p, a.n*a.q, a.n*a.q) }
func (a *kronForms) tall(data []float64) linalg.Mat { return linalg.View(data, a.p*a.n, a.q, a.q) }

func (a *kronForms) evaluatePair(t *par.Team, first, second *site, _ *kink) (p piece, other linalg.Mat) {
	// With A = FᵀF and B = GᵀG, the gradient in B is the Gram matrix of the F·M, and that in A is the Gram matrix of the M·Gᵀ.
	var left, right []float64
	if !second.valueOnly || first.valueOnly {
		left = linalg.Mul(t, first.root(t), a.wide(a.entries)).Data
	}
	if !first.valueOnly {
		right = linalg.Mul(t, a.tall(a.entries), second.root(t).T()).Data
	}
	if a.law != nil {
		p.value = a.reweigh(t, first, second, left, right)
	}
	if left != nil {
		other = linalg.SymMul(t, a.tall(left).T(), a.tall(left))
		p.size = a.weight * linalg.Dot(other, second.X)
	}
	if right != nil {
		p.gradient = linalg.SymMul(t, a.wide(right), a.wide(right).T())
		p.size = a.weight * linalg.Dot(p.gradient, first.X)
	}
	if a.law == nil {
		p.value = p.size
	}
	p.scale, p.noise = a.weight, 4*linalg.Epsilon*(math.Abs(p.value)+p.size)
	return p, other
}

// reweigh returns the value, and multiplies each sample in left and right by the root of its ρ′(q).
func (a *kronForms) reweigh(t *par.Team, first, second *site, left, right []float64) (value float64) {
	defer t.Release(t.Mark())
	var whitened linalg.Mat
	if left != nil {
		whitened = linalg.Mul(t, a.tall(left), second.root(t).T())
	} else {
		whitened = a.tall(linalg.Mul(t, first.root(t), a.wide(right)).Data)
	}
	forms, rho, weights := t.Floats(a.n), t.Raw(a.n), t.Raw(a.n)
	for row := range whitened.Rows {
		forms[row%a.n] += kernel.Dot(whitened.Row(row), whitened.Row(row))
	}
	a.law.Evaluate(rho, weights, forms)
	for k := range weights {
		value, weights[k] = value+a.weight*rho[k], math.Sqrt(weights[k])
	}
	for _, data := range [][]float64{left, right} {
		for ; len(data) > 0; data = data[a.n*a.q:] {
			linalg.ScaleRows(linalg.View(data, a.n, a.q, a.q), weights)
		}
	}
	return value
}

// hints returns diagonal matrices whose Kronecker product has about the samples' variances.
func (a *kronForms) hints(t *par.Team) (first, second linalg.Mat) {
	first, second = linalg.New(t, a.p, a.p), linalg.New(t, a.q, a.q)
	columns, tall := t.Floats(a.q), a.tall(a.entries)
	for i := range a.p {
		row := a.wide(a.entries).Row(i)
		variance := kernel.Dot(row, row) / float64(len(row))
		first.Set(i, i, variance)
		for k := 0; k < a.n && variance > 0; k += 1 + a.n/hintSamples {
			for j, v := range tall.Row(i*a.n + k) {
				columns[j] += v / variance * v
			}
		}
	}
	for j, v := range columns {
		second.Set(j, j, v)
	}
	if total := linalg.Trace(second); total > 0 {
		linalg.Scale(second, float64(a.q)/total)
	}
	return first, second
}

// hintSamples are about as many as it takes to tell the units of a column.
const hintSamples = 16
