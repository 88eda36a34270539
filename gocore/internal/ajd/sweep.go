package ajd

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// leastCurvature is the floor in pairStep.
const leastCurvature = 1e-9

// sweeper is a B with what problem.products gives for it.
type sweeper struct {
	*problem
	b, products, variances linalg.Mat
	covariances, scratch   []float64 // a number for each matrix
	decrease               float64   // of the criterion, to first order, summed over the pairs so far
}

// sweep returns b after Pham's transformation of each pair of rows, none of which raises the criterion,
// and the sum of their decreases to first order.
func (p *problem) sweep(t *par.Team, b linalg.Mat) (swept linalg.Mat, decrease float64) {
	s := sweeper{problem: p, b: linalg.Clone(t, b), covariances: t.Raw(p.count), scratch: t.Raw(p.count)}
	s.products, s.variances = p.products(t, b)
	for i := 0; i < p.dim; i += p.parts {
		for j := 0; j < i; j += p.parts {
			s.transform(i, j)
			if p.parts == 2 { // that was half of the real part's step, and the imaginary part's follows
				s.transform(i+1, j+1)
				s.transform(i, j+1)
				s.transform(i+1, j)
			}
		}
		t.Spend(8 * float64(i) * p.rowFlops())
	}
	return s.b, s.decrease
}

func (s *sweeper) transform(i, j int) {
	first, second, between := s.variances.Row(i), s.variances.Row(j), s.covariances
	s.entries(between, s.products.Row(i), s.b.Row(j))
	kernel.Divide(s.scratch, s.weights, first)
	slopeIJ, ratioIJ := kernel.Dot(s.scratch, between), kernel.Dot(s.scratch, second)
	kernel.Divide(s.scratch, s.weights, second)
	slopeJI, ratioJI := kernel.Dot(s.scratch, between), kernel.Dot(s.scratch, first)
	x, y := pairStep(slopeIJ, slopeJI, ratioIJ, ratioJI, leastCurvature)
	s.decrease += slopeIJ*x + slopeJI*y
	// The pair of rows is multiplied by [[1, −x], [−y, 1]].
	damping := 2 / (1 + math.Sqrt(1-4*x*y))
	x, y = damping*x, damping*y
	if math.IsNaN(x + y) {
		return
	}
	for k, c := range between {
		first[k], second[k] = first[k]-x*(2*c-x*second[k]), second[k]-y*(2*c-y*first[k])
	}
	for _, m := range [...]linalg.Mat{s.b, s.products} {
		kernel.Combine(m.Row(i), 1, m.Row(i), -x, m.Row(j))
		kernel.Combine(m.Row(j), 1-x*y, m.Row(j), -y, m.Row(i))
	}
}

// saddleEscape looks, at a stationary point, for a pair of rows along which the criterion
// curves down, as symmetries of the data can cause. It returns a lower point if there is one.
func (z *solver) saddleEscape(t *par.Team) (b linalg.Mat, found bool) {
	const (
		clearCurvature = -1e-6
		longest        = 0.5
		shortest       = 1e-3
	)
	products, variances := z.products(t, z.b)
	between, trial := t.Raw(z.count), newEvaluation(t, z.dim)
	b = linalg.Raw(t, z.dim, z.dim)
	for i := range z.dim {
		for j := range i - i%z.parts {
			z.entries(between, products.Row(i), z.b.Row(j))
			// The Hessian in the entries (i, j) and (j, i) of E is [[ij, 1], [1, ji]].
			ij, ji := z.at.ratios.At(i, j), z.at.ratios.At(j, i)
			balance := math.Sqrt(ij / ji)
			for k, c := range between {
				first, second := c/variances.At(i, k), c/variances.At(j, k)
				ij, ji = ij-2*z.weights[k]*first*first, ji-2*z.weights[k]*second*second
			}
			ij, ji = ij/balance, ji*balance
			least := (ij+ji)/2 - math.Hypot((ij-ji)/2, 1)
			if least > clearCurvature {
				continue
			}
			for length := longest / math.Hypot(1, least-ij); length > shortest; length /= 2 {
				linalg.Copy(t, b, z.b)
				kernel.Combine(b.Row(i), 1, z.b.Row(i), length/math.Sqrt(balance), z.b.Row(j))
				kernel.Combine(b.Row(j), 1, z.b.Row(j), length*(least-ij)*math.Sqrt(balance), z.b.Row(i))
				z.keepComplex(b)
				z.evaluate(t, &trial, b)
				if trial.objective < z.at.objective-z.at.noise {
					return b, true
				}
			}
		}
		t.Spend(4 * float64(i) * z.rowFlops())
	}
	return b, false
}
