package data

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// RowTerms are the terms of samples.
var RowTerms = NewTerms[*Rows](new(Mean), new(Spread), new(Radial), new(Scatter), new(Directions))

// Frame brings a sample x to z = (x − Center)·Scale − Shift, with entries of order one.
type Frame struct{ Center, Scale, Shift []float64 }

// View brings a sample to y = Whitening·z, whose squared length is q.
type View struct {
	Frame
	Whitening linalg.Mat // lower triangular, or empty for the identity
}

// Mean sums z, or its squares.
type Mean struct {
	Frame
	Squared bool
	Sums    meanSums `data:"sum"`
}

type meanSums struct {
	Z, Mass []float64 // for each channel
}

// Reserve implements [Term].
func (m *Mean) Reserve(t *par.Team, d int) { m.Sums = meanSums{t.Floats(d), t.Floats(d)} }

// Over implements [Term].
func (m *Mean) Over(t *par.Team, rows *Rows) error {
	d := rows.Dim()
	sumBlocks(t, rows, View{Frame: m.Frame}, &m.Sums, passFlops(d), func(b *block, sums *meanSums) {
		b.load(b.z)
		if m.Squared {
			for i := range b.z.Rows {
				floats.Mul(b.z.Row(i), b.z.Row(i))
			}
		}
		if rows.gaps != nil {
			b.addObserved(sums)
			return
		}
		linalg.Gemm(b.t, linalg.View(sums.Z, 1, d, d), 1, linalg.View(b.mass, 1, b.z.Rows, b.z.Rows), b.z, 1)
		floats.AddConst(floats.Sum(b.mass), sums.Mass)
	})
	return nil
}

// Of returns each channel's mean of the term, over the entries that it has.
func (m Mean) Of(t *par.Team, s Samples) []float64 {
	Evaluate(t, s, s.Dim(), &m)
	floats.Div(m.Sums.Z, m.Sums.Mass)
	return m.Sums.Z
}

// Spread sums the sizes of each channel's entries.
type Spread struct {
	Frame
	Sums spreadSums `data:"sum"`
}

type spreadSums struct {
	Mass             []float64 // ∑1
	LogSize, Nonzero []float64 // ∑log|z| and ∑1, over z ≠ 0
}

// Reserve implements [Term].
func (s *Spread) Reserve(t *par.Team, d int) {
	s.Sums = spreadSums{t.Floats(d), t.Floats(d), t.Floats(d)}
}

// Over implements [Term].
func (s *Spread) Over(t *par.Team, rows *Rows) error {
	sumBlocks(t, rows, View{Frame: s.Frame}, &s.Sums, 200*float64(rows.Dim()), func(b *block, sums *spreadSums) {
		b.load(b.z)
		for i, mass := range b.mass {
			sizes := b.z.Row(i)
			for j, z := range sizes {
				if !math.IsNaN(z) {
					sums.Mass[j] += mass
				}
				sizes[j] = 1
				if math.Abs(z) > 0 {
					sizes[j] = math.Abs(z)
					sums.Nonzero[j] += mass
				}
			}
			kernel.Log(sizes, sizes)
			floats.AddScaled(sums.LogSize, mass, sizes)
		}
	})
	return nil
}

// Law is a likelihood for rows that may have been cut short: each had Hidden more entries, all zero.
type Law struct {
	elliptic.Likelihood
	Hidden int
}

// Totals are the sums of a likelihood's functions of q. All but the counts of rows carry the weights.
type Totals struct {
	Mass, Rows         float64
	ZeroMass, ZeroRows float64 // of the rows with z = 0
	// The squared weights, of all rows and of those with z = 0, are summed where there are no gaps.
	SquaredMass, ZeroSquaredMass float64
	Rho                          float64 // ρ(q)
	Psi                          float64 // q·w(q)
	Weight                       float64 // w(q)
	// Only [Radial] sums these.
	Entries float64 // the length of the row, less its gaps
	NuSlope float64 // the deviance's derivative in ν
}

// Radial sums the Totals at Factor·q. Terms that share their View cost O(n) after the first.
type Radial struct {
	View
	Law
	Factor float64
	Sums   Totals `data:"sum"`
}

// Reserve implements [Term].
func (r *Radial) Reserve(*par.Team, int) { r.Sums = Totals{} }

// Over implements [Term].
func (r *Radial) Over(t *par.Team, rows *Rows) error {
	d := rows.Dim() + r.Hidden
	family, err := elliptic.New(r.Likelihood, d)
	if err != nil {
		return err
	}
	if rows.gaps != nil {
		return r.overGaps(t, rows)
	}
	squares := rows.remembered(t, r.View).Squares
	sumBlocks(t, rows, View{}, &r.Sums, passFlops(0), func(b *block, sums *Totals) {
		kernel.Combine(b.q, r.Factor, squares[b.top:], 0, b.ones)
		b.weigh(family, sums)
	})
	sums := &r.Sums
	sums.Entries = float64(d) * sums.Mass
	if nu := family.Traits().Nu; nu > 0 && sums.Mass > 0 {
		sums.NuSlope = sums.Mass * elliptic.NuSlope(float64(d), nu, sums.Rho/sums.Mass, sums.Psi/sums.Mass)
	}
	return nil
}

// Scatter sums the moments of y under the weights w(q).
type Scatter struct {
	View
	Law
	FirstMoment bool // whether to sum w(q)·y, or to leave zeros
	// Ridge, unless nil, replaces q by Factor·q + ‖Ridge∘z‖².
	Ridge  []float64
	Factor float64
	Sums   Moments `data:"sum"`
}

// Moments are the results of [Scatter].
type Moments struct {
	Totals
	Ridge float64 // w(q)·‖Ridge∘z‖²
	// Products has the lower triangle of w(q)·yyᵀ, and below that the row w(q)·y.
	Products linalg.Mat
}

// Split returns the second and the first moment, as views.
func (m Moments) Split(t *par.Team) (second linalg.Mat, first []float64) {
	d := m.Products.Cols
	second = linalg.View(m.Products.Data[:d*d], d, d, d)
	linalg.Mirror(t, second)
	return second, m.Products.Row(d)
}

// Reserve implements [Term].
func (s *Scatter) Reserve(t *par.Team, d int) { s.Sums = Moments{Products: linalg.New(t, d+1, d)} }

// Over implements [Term].
func (s *Scatter) Over(t *par.Team, rows *Rows) error {
	d := rows.Dim()
	family, err := elliptic.New(s.Likelihood, d+s.Hidden)
	if err != nil {
		return err
	}
	if rows.gaps != nil {
		return s.overGaps(t, rows)
	}
	directions := family.Traits().ScaleFree()
	sumBlocks(t, rows, s.View, &s.Sums, passFlops(d)+float64(d*(d+s.Whitening.Rows)), func(b *block, sums *Moments) {
		if tiny := b.whiten(s.Ridge != nil); tiny && directions {
			sums.Rho += b.lift()
		}
		if s.Ridge != nil {
			for i := range b.q {
				floats.Mul(b.z.Row(i), s.Ridge)
			}
			kernel.RowSquares(b.ridge, b.z.Data, d, b.z.RowStep)
			kernel.Combine(b.q, s.Factor, b.q, 1, b.ridge)
		}
		b.weigh(family, &sums.Totals)
		if s.Ridge != nil {
			sums.Ridge += kernel.Dot(b.weight, b.ridge)
		}
		b.addProducts(sums.Products, s.FirstMoment)
	})
	return nil
}

// Sweep returns the means of ρ(q) and of w(q)·yyᵀ over finite rows x at location zero, where y = W·x.
func Sweep(t *par.Team, rows linalg.Mat, l elliptic.Likelihood, whitening linalg.Mat) (rho float64, scatter linalg.Mat) {
	term := Scatter{View: View{Origin(t, rows.Cols), whitening}, Law: Law{Likelihood: l}}
	Evaluate(t, &Rows{x: rows}, rows.Cols, &term)
	scatter, _ = term.Sums.Split(t)
	linalg.Scale(scatter, 1/term.Sums.Mass)
	return term.Sums.Rho / term.Sums.Mass, scatter
}

// About returns the frame that only subtracts a centre.
func About(t *par.Team, center []float64) Frame {
	return Frame{center, linalg.Filled(t, len(center), 1), t.Floats(len(center))}
}

// Origin returns the frame that leaves rows of length d as they are.
func Origin(t *par.Team, d int) Frame { return About(t, t.Floats(d)) }
