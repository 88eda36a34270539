package estimate

import (
	"math"
	"math/cmplx"
	"slices"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// A circular complex sample z = x + iy with the scatter Σ is a real sample of twice the length. Its
// entries √2·(x, −y) have the real form of Σ as their scatter, and twice its deviance. So a complex fit
// is a real one, in which each sum over the samples is averaged with that over the samples times i.

// realSample turns pairs (x, y) into √2·(x, −y), or with the reciprocal factor turns them back.
func (p *problem) realSample(dst, pairs []float64, factor float64) []float64 {
	sign := -1.0
	if p.Conjugate {
		sign = 1
	}
	for j := 0; j+1 < len(pairs); j += 2 {
		dst[j], dst[j+1] = factor*pairs[j], sign*factor*pairs[j+1]
	}
	return dst
}

// parts is the count of real columns for each of the caller's.
func (p *problem) parts() int { return p.Entries().Parts() }

// makeReal replaces complex samples, and their location, by the real ones.
func (p *problem) makeReal(t *par.Team) error {
	if !p.Complex {
		return nil
	}
	if p.Prior != nil { // here its errors have the ranks and channels of the complex matrix
		form, err := spd.Single("prior", p.Prior)
		if err == nil && form.Dim%2 == 0 {
			form.Paired = true
			_, err = spd.Definite(t, "prior", form, 0)
		}
		if err != nil {
			return err
		}
	}
	rows := p.source.InMemory()
	switch {
	case p.OmitMissing:
		return fault.New(fault.Input, "X", "is complex, which does not go with missing entries; give complete samples")
	case !p.traits.Circular:
		return fault.New(fault.Input, "X", "is complex, and the family %q is for real samples only; give %s",
			p.law.Family, elliptic.Choices(func(f elliptic.Traits) bool { return f.Circular }))
	}
	x := linalg.Raw(t, rows.Mat().Rows, rows.Dim())
	t.For(x.Rows, 64*float64(x.Cols), func(_ *par.Team, i int) { p.realSample(x.Row(i), rows.Mat().Row(i), math.Sqrt2) })
	if !linalg.Finite(x) {
		return spd.ErrRange("X")
	}
	p.source = rows.With(t, x)
	if p.Location != nil {
		p.Location = p.realSample(t.Raw(x.Cols), p.Location, math.Sqrt2)
	}
	return nil
}

// joinPairs gives both parts of each complex column the result of join.
func (p *problem) joinPairs(x []float64, join func(a, b float64) float64) {
	for j := 0; p.Complex && j < len(x); j += 2 {
		x[j] = join(x[j], x[j+1])
		x[j+1] = x[j]
	}
}

func midpoint(a, b float64) float64 { return a/2 + b/2 }

// makeCircular averages a second moment of complex samples with that of the samples times i.
func (p *problem) makeCircular(t *par.Team, m linalg.Mat) linalg.Mat {
	for i := 0; p.Complex && i < m.Rows; i += 2 {
		upper, lower := m.Row(i), m.Row(i+1)
		for j := 0; j < m.Cols; j += 2 {
			re, im := midpoint(upper[j], lower[j+1]), midpoint(upper[j+1], -lower[j])
			upper[j], upper[j+1], lower[j], lower[j+1] = re, im, -im, re
		}
		t.Spend(64 * float64(m.Cols))
	}
	return m
}

// planarMedians returns a robust centre of each complex column that turns with its phase, as the medians of the parts
// do not. It takes Weiszfeld's steps from the mean toward the point of least mean distance, each of which
// cuts an outlier's pull by about its share of the weight.
func planarMedians(t *par.Team, rows *data.Rows) []float64 {
	const steps, rounding = 16, 1e-12
	x, shares, center := rows.Mat(), rows.Shares(t), t.Floats(rows.Dim())
	t.For(x.Cols/2, steps*200*float64(x.Rows), func(t *par.Team, pair int) {
		entry := func(i int) complex128 { return complex(x.At(i, 2*pair), x.At(i, 2*pair+1)) }
		var median complex128
		for i, share := range shares {
			median += complex(share, 0) * entry(i)
		}
		for range steps {
			var pull complex128
			var stiffness float64
			for i, share := range shares {
				offset := entry(i) - median
				distance := cmplx.Abs(offset)
				if distance > rounding*cmplx.Abs(median) {
					pull += complex(share/distance, 0) * offset
					stiffness += share / distance
				}
			}
			if stiffness > 0 {
				median += pull * complex(1/stiffness, 0)
			}
			t.Spend(200 * float64(x.Rows))
		}
		center[2*pair], center[2*pair+1] = real(median), imag(median)
	})
	return center
}

// moduli returns each complex entry's distance from the centre, in the place of both its parts. It is
// scaled to have the median of a part's absolute value, for a circular Gaussian.
func moduli(t *par.Team, rows *data.Rows, center []float64) *data.Rows {
	toPart := 1 / (madToDeviation * math.Sqrt(2*math.Ln2))
	sizes := rows.InFrame(t, data.About(t, center))
	t.For(sizes.Rows, 200*float64(sizes.Cols), func(_ *par.Team, i int) {
		for pair := range slices.Chunk(sizes.Row(i), 2) {
			pair[0] = toPart * math.Hypot(pair[0], pair[1])
			pair[1] = pair[0]
		}
	})
	return rows.With(t, sizes)
}

// refuseComplex is for the functions that take real samples only.
func (o Options) refuseComplex() error {
	if o.Complex {
		return fault.New(fault.Input, "X", "is complex, which only Optlik and Tyler take; give real samples")
	}
	return nil
}

// reported runs a solver. For complex samples its tolerance and its report are those of the complex problem.
func reported(t *par.Team, isComplex bool, s *solve.Settings, run func(s *solve.Settings) (*Estimate, error)) (e *Estimate, err error) {
	s, err = solve.Checked(s)
	if err != nil {
		return nil, err
	}
	if !isComplex {
		return run(s)
	}
	var forms hermitian.Adapter
	forms.In(t, "X", spd.Stack{Dim: 1, Stride: 1, Complex: true}) // an empty stack tells it the kind
	info, err := forms.Solve(t, s, hermitian.OfSquares, func(s *solve.Settings) (solve.Info, error) {
		e, err = run(s)
		if err != nil {
			return solve.Info{}, err
		}
		return e.Info, nil
	})
	if err != nil {
		return nil, err
	}
	e.Info = info
	return e, nil
}
