package metric

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// A field asks for millions of Karcher means, each of hundreds of tiny matrices, and has a good start for each.
// This file runs Newton's method for that case, with each entry of all the members in one long vector and the
// Hessian as a matrix. It gives up on whatever needs care, and karcherSolver then takes over.

const (
	// maxQuickDim is the largest order, as the Hessian grows with its fourth power.
	maxQuickDim = 6
	// maxQuickSteps is more than a neighbourhood needs if the start is any good.
	maxQuickSteps = 8
)

// quickKarcher holds one neighbourhood. Its matrices have a column for each member, padded to whole groups.
// A symmetric matrix is a vector of its lower triangle, with the entries off the diagonal times √2.
type quickKarcher struct {
	dim, size int // d, and d(d+1)/2
	weights   []float64
	members   linalg.Mat // a row for each entry of the lower triangle, as it is
}

func karcherRefiner(d int, s *solve.Settings) Refiner {
	if !s.Accelerate || s.MaxIter < maxQuickSteps || d > maxQuickDim {
		return nil
	}
	return quickKarcherMean
}

func quickKarcherMean(t *par.Team, x linalg.Mat, mats spd.Stack, members []int, weights []float64, s *solve.Settings) (solve.Info, bool) {
	defer t.Release(t.Mark())
	z := newQuickKarcher(t, mats, members, weights)
	report, before := solve.NewReport(s, "newton"), math.Inf(1)
	for report.Iterations < maxQuickSteps {
		mark := t.Mark()
		point, ok := spd.NewPoint(t, x)
		if !ok {
			break
		}
		spectra := z.decompose(t, point.W)
		gradient := z.gradient(t, spectra)
		residual, blur := linalg.Norm(gradient), linalg.Epsilon*point.Condition(t)*spectra.spread
		if !(residual < before && blur < s.Tol/2) {
			break
		}
		before = residual
		if report.Ends(solve.Step{Residual: residual + blur}) {
			return report.Info, report.Converged()
		}
		inverse, _, _ := linalg.Inverse(t, z.hessian(t, spectra))
		step := z.unpack(t, linalg.Mul(t, gradient, inverse).Data)
		linalg.Copy(t, x, point.Exp(t, spd.SpectrumOf(t, step), 1))
		report.Iterations++
		if report.Ends(solve.Step{Residual: linalg.Dot(step, step) + blur}) { // a Newton step of length s leaves a gradient of at most s²
			return report.Info, report.Converged()
		}
		t.Release(mark)
	}
	return report.Info, false
}

func newQuickKarcher(t *par.Team, mats spd.Stack, members []int, weights []float64) quickKarcher {
	const lanes = linalg.MaxWidth
	d, stride, columns := mats.Dim, mats.Stride, (len(members)+lanes-1)/lanes*lanes
	z := quickKarcher{dim: d, size: d * (d + 1) / 2, weights: t.Floats(columns)}
	z.members = linalg.Raw(t, z.size, columns)
	copy(z.weights, weights)
	e := 0
	for a := range d {
		for b := range a + 1 {
			row, below, above := z.members.Row(e), mats.Data[a*stride+b:], mats.Data[b*stride+a:]
			for k, i := range members {
				row[k] = 0.5*below[i*d*stride] + 0.5*above[i*d*stride]
			}
			linalg.Repeat(row[len(members):], row[0])
			e++
		}
	}
	return z
}

// memberSpectra are those of the whitened members.
type memberSpectra struct {
	values, logs linalg.Mat // a row for each eigenvalue
	vectors      linalg.Mat // row j·d+a holds entry a of eigenvector j
	spread       float64    // the weighted mean of tr M·tr M⁻¹, which magnifies rounding
}

// decompose returns the spectra of the matrices M = W·A·Wᵀ.
func (z *quickKarcher) decompose(t *par.Team, w linalg.Mat) memberSpectra {
	const lanes = linalg.MaxWidth
	d, columns := z.dim, len(z.weights)
	congruence := linalg.Raw(t, d*d, z.size)
	for r := range d * d {
		left, right, row := w.Row(r/d), w.Row(r%d), congruence.Row(r)[:0]
		for a := range d {
			for b := range a {
				row = append(row, left[a]*right[b]+left[b]*right[a])
			}
			row = append(row, left[a]*right[a])
		}
	}
	whitened, group := linalg.Mul(t, congruence, z.members), linalg.NewSquares(t, d, lanes)
	s := memberSpectra{values: linalg.Raw(t, d, columns), logs: linalg.Raw(t, d, columns), vectors: linalg.Raw(t, d*d, columns)}
	for first := 0; first < columns; first += lanes {
		mark := t.Mark()
		kernel.CopyRows(group.Data, whitened.Data[first:], d*d, lanes, lanes, columns)
		values, vectors := linalg.EigenSquares(t, group)
		kernel.CopyRows(s.values.Data[first:], values, d, lanes, columns, lanes)
		kernel.CopyRows(s.vectors.Data[first:], vectors.Data, d*d, lanes, columns, lanes)
		t.Release(mark)
	}
	kernel.Log(s.logs.Data, s.values.Data)
	traces, shares := t.Floats(columns), t.Raw(columns)
	for j := range d {
		kernel.Combine(traces, 1, traces, 1, s.values.Row(j))
	}
	for j := range d {
		kernel.Divide(shares, z.weights, s.values.Row(j))
		s.spread += kernel.Dot(shares, traces)
	}
	t.Spend(float64(columns) * spd.EigenFlops(d) / 8)
	return s
}

// gradient returns ∑wᵢ·log Mᵢ, as a row.
func (z *quickKarcher) gradient(t *par.Team, s memberSpectra) linalg.Mat {
	d, sum := z.dim, linalg.New(t, 1, z.size)
	weighted, scaled := t.Raw(len(z.weights)), t.Raw(len(z.weights))
	for j := range d {
		kernel.Multiply(weighted, z.weights, s.logs.Row(j))
		entries := sum.Data
		for a := range d {
			kernel.Multiply(scaled, weighted, s.vectors.Row(j*d+a))
			for b := range a {
				entries[b] += math.Sqrt2 * kernel.Dot(scaled, s.vectors.Row(j*d+b))
			}
			entries[a] += kernel.Dot(scaled, s.vectors.Row(j*d+a))
			entries = entries[a+1:]
		}
	}
	return sum
}

// hessian returns I + ∑wᵢ·∑(h·coth h − 1)·b·bᵀ, over the pairs of each member's eigenvectors u and v,
// with b = (u·vᵀ + v·uᵀ)/√2 and h half the difference of their logarithms.
func (z *quickKarcher) hessian(t *par.Team, s memberSpectra) linalg.Mat {
	d, columns := z.dim, len(z.weights)
	hessian := linalg.Identity(t, z.size)
	factors, scaled, terms, cross := t.Raw(columns), linalg.Raw(t, d, columns), linalg.Raw(t, z.size, columns), t.Raw(columns)
	for j := range d {
		for k := range j {
			z.excessRoots(factors, s, j, k)
			e := 0
			for a := range d {
				kernel.Multiply(scaled.Row(a), factors, s.vectors.Row(j*d+a))
				for b := range a + 1 {
					term := terms.Row(e)
					kernel.Multiply(term, scaled.Row(a), s.vectors.Row(k*d+b))
					if b == a {
						kernel.Scale(term, math.Sqrt2, term)
					} else {
						kernel.Multiply(cross, scaled.Row(b), s.vectors.Row(k*d+a))
						kernel.Combine(term, 1, term, 1, cross)
					}
					for f := range e + 1 {
						hessian.Data[e*z.size+f] += kernel.Dot(term, terms.Data[f*columns:])
					}
					e++
				}
			}
		}
	}
	linalg.Mirror(t, hessian)
	return hessian
}

// excessRoots sets dst to √(w·(h·coth h − 1)) for eigenvalues j and k.
func (z *quickKarcher) excessRoots(dst []float64, s memberSpectra, j, k int) {
	values, others, logs, otherLogs := s.values.Row(j), s.values.Row(k), s.logs.Row(j), s.logs.Row(k)
	for i, weight := range z.weights {
		dst[i] = weight * (spectral.Curvature((logs[i]-otherLogs[i])/2, values[i], others[i]) - 1)
	}
	kernel.Sqrt(dst, dst)
}

// unpack returns the symmetric matrix of a vector.
func (z *quickKarcher) unpack(t *par.Team, vector []float64) linalg.Mat {
	m := linalg.Raw(t, z.dim, z.dim)
	for a := range z.dim {
		for b := range a {
			m.Set(a, b, vector[b]/math.Sqrt2)
			m.Set(b, a, vector[b]/math.Sqrt2)
		}
		m.Set(a, a, vector[a])
		vector = vector[a+1:]
	}
	return m
}
