package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// blockRows is the most rows that pass through the cache together.
const blockRows = 160

// tinySquare is the q below which a row is looked at again: it may be zero, or have underflowed.
const tinySquare = 1e-280

// Sum implements [Source].
func (s *Samples) Sum(t *par.Team, dst []float64, term string, point []float64) error {
	d := s.Dim()
	if size := termSize(term, d); size == 0 || len(dst) != size {
		return fault.New(fault.Input, "term", "is %q with %d results, which is none for samples of length %d; pass on the solver's own", term, len(dst), d)
	}
	q, err := parseQuery(point, d)
	if err != nil {
		return err
	}
	family, err := q.likelihood.build(d)
	if err != nil {
		return err
	}
	defer t.Release(t.Mark())
	q = q.shortened(t)
	rowFlops, add := 16*float64(d)+300, (*pass).mean
	var squares []float64
	switch term {
	case termSpread:
		rowFlops, add = 200*float64(d), (*pass).spread
	case termScatter:
		rowFlops, add = rowFlops+float64(d*(d+q.whitening.Rows)), (*pass).scatter
	case termRadial:
		if !slices.Equal(s.lastFrame, point[queryHead:]) {
			if s.lastSquares == nil {
				s.lastSquares = t.Keep(s.rows.Rows)
			}
			s.lastFrame = append(s.lastFrame[:0], point[queryHead:]...)
			s.squares(t, s.lastSquares, q)
		}
		rowFlops, add, squares = 300, (*pass).radial, s.lastSquares
	}
	t.Sum(dst, s.blockPairs(), 2*blockRows*rowFlops, func(t *par.Team, lo, hi int, part []float64) {
		defer t.Release(t.Mark())
		p := s.newPass(t, q)
		p.family, p.traits, p.sum, p.squares = family, family.Traits(), part, squares
		for b := 2 * lo; b < 2*hi && p.moveTo(b); b++ {
			part[totalRows] += float64(len(p.q))
			part[totalMass] += floats.Sum(p.mass)
			add(p)
			t.Spend(blockRows * rowFlops)
		}
	})
	return nil
}

// shortened moves the scale into the whitening where the centre is zero, which saves a pass over each block.
func (q query) shortened(t *par.Team) query {
	if q.whitening.Rows == 0 || q.ridge != nil || !allZero(q.center) || !allZero(q.shift) ||
		floats.Min(q.scale) < 1e-100 || floats.Max(q.scale) > 1e100 {
		return q
	}
	transposed := linalg.Clone(t, q.whitening.T())
	linalg.ScaleRows(transposed, q.scale)
	q.whitening, q.direct = transposed.T(), true
	return q
}

// squares sets dst to ‖W·z‖² for each row.
func (s *Samples) squares(t *par.Team, dst []float64, q query) {
	t.For(s.blockPairs(), float64(2*blockRows*s.Dim()*(16+q.whitening.Rows)), func(t *par.Team, pair int) {
		p := s.newPass(t, q)
		for b := 2 * pair; b < 2*pair+2 && p.moveTo(b); b++ {
			p.whiten()
			copy(dst[p.top:], p.q)
		}
	})
}

// blockPairs counts the units of work. A single block would not pay for its own partial sum.
func (s *Samples) blockPairs() int { return (s.rows.Rows + 2*blockRows - 1) / (2 * blockRows) }

// pass is one thread's walk over blocks of rows.
type pass struct {
	query
	t       *par.Team
	samples *Samples
	family  elliptic.Family
	traits  elliptic.Traits
	sum     []float64
	squares []float64

	top                               int
	z, y                              linalg.Mat // y has room for one more column
	mass, q, rho, weight, extra, ones []float64
}

func (s *Samples) newPass(t *par.Team, q query) *pass {
	d, rows := s.Dim(), min(blockRows, s.rows.Rows)
	step := (d + kernel.Lanes) &^ (kernel.Lanes - 1)
	p := &pass{
		query: q, t: t, samples: s, z: linalg.View(t.Raw(rows*step), rows, d, step), y: linalg.View(t.Raw(rows*step), rows, d, step),
		q: t.Raw(rows), rho: t.Raw(rows), weight: t.Raw(rows), extra: t.Raw(rows), ones: t.Raw(rows),
	}
	for i := range rows {
		p.ones[i] = 1
	}
	return p
}

// moveTo reports whether the block has rows. Blocks are of one size, a multiple of the tile's height.
func (p *pass) moveTo(block int) bool {
	s, blocks := p.samples, 2*p.samples.blockPairs()
	size := ((s.rows.Rows+blocks-1)/blocks + kernel.Lanes - 1) &^ (kernel.Lanes - 1)
	p.top = block * size
	n := min(size, s.rows.Rows-p.top)
	if n <= 0 {
		return false
	}
	p.z.Rows, p.y.Rows, p.q, p.rho, p.weight, p.extra = n, n, p.q[:n], p.rho[:n], p.weight[:n], p.extra[:n]
	if p.mass = p.ones[:n]; s.weights != nil {
		p.mass = s.weights[p.top:][:n]
	}
	return true
}

func (p *pass) load(dst linalg.Mat) {
	rows := p.samples.rows
	kernel.CenterRows(dst.Data, rows.Data[p.top*rows.RowStep:], p.center, p.scale, p.shift, dst.Rows, dst.RowStep, rows.RowStep)
}

// whiten sets y = W·z and q = ‖y‖², which is zero only if y is.
func (p *pass) whiten() (tiny bool) {
	switch {
	case p.whitening.Rows == 0:
		p.load(p.y)
	case p.direct:
		timesUpper(p.t, p.y, p.samples.rows.Slice(p.top, p.top+p.y.Rows, 0, p.y.Cols), p.whitening.T())
	default:
		p.load(p.z)
		timesUpper(p.t, p.y, p.z, p.whitening.T())
	}
	kernel.RowSquares(p.q, p.y.Data, p.y.Cols, p.y.RowStep)
	for i, q := range p.q {
		if q < tinySquare && !allZero(p.y.Row(i)) {
			p.q[i], tiny = max(q, tinySquare*1e-20), true
		}
	}
	return tiny
}

func (p *pass) mean() {
	p.load(p.z)
	d := p.z.Cols
	linalg.Gemm(p.t, linalg.View(p.sum[totalCount:], 1, d, d), 1, linalg.View(p.mass, 1, p.z.Rows, p.z.Rows), p.z, 1)
}

func (p *pass) spread() {
	p.load(p.z)
	for i, mass := range p.mass {
		for j, z := range p.z.Row(i) {
			if sums := p.sum[totalCount+3*j:]; z != 0 {
				sums[0] += mass * math.Abs(z)
				sums[1] += mass * math.Log(math.Abs(z))
				sums[2] += mass
			}
		}
	}
}

func (p *pass) radial() {
	kernel.Combine(p.q, p.factor, p.squares[p.top:], 0, p.ones)
	p.weigh()
}

// weigh adds the totals of q, and leaves in weight each row's mass times w(q).
func (p *pass) weigh() {
	dropped := false
	for i, q := range p.q {
		if q == 0 {
			p.sum[totalZeroMass] += p.mass[i]
			p.sum[totalZeroRows]++
			dropped = p.traits.Low > 0
		}
	}
	p.family.Evaluate(p.rho, p.weight, p.q)
	for i := 0; dropped && i < len(p.q); i++ {
		if p.q[i] == 0 {
			p.rho[i], p.weight[i] = 0, 0
		}
	}
	if p.samples.weights != nil {
		floats.Mul(p.weight, p.mass)
	}
	p.sum[totalRho] += kernel.Dot(p.rho, p.mass)
	p.sum[totalPsi] += kernel.Dot(p.weight, p.q)
	p.sum[totalWeight] += kernel.Dot(p.weight, p.ones)
}

func (p *pass) scatter() {
	if p.whiten() && p.traits.Low == p.traits.High {
		p.lift()
	}
	if p.ridge != nil {
		for i := range p.q {
			floats.Mul(p.z.Row(i), p.ridge)
		}
		kernel.RowSquares(p.extra, p.z.Data, p.z.Cols, p.z.RowStep)
		kernel.Combine(p.q, p.factor, p.q, 1, p.extra)
	}
	p.weigh()
	if p.ridge != nil {
		p.sum[totalRidge] += kernel.Dot(p.weight, p.extra)
	}
	d := p.y.Cols
	if !slices.Equal(p.weight, p.ones[:len(p.q)]) {
		for i, w := range p.weight {
			p.weight[i] = math.Sqrt(w)
		}
		kernel.WeighRows(p.y.Data, p.y.Data, p.weight, d, p.y.RowStep)
	}
	wide := p.y
	if p.firstMoment { // it is the product with one more column
		wide.Cols++
		for i, root := range p.weight {
			wide.Set(i, d, root)
		}
	}
	addGram(p.t, linalg.View(p.sum[totalCount:], wide.Cols, d, d), wide)
}

// lift stretches the rows whose squares underflow, for a family that sees only directions.
func (p *pass) lift() {
	for i, q := range p.q {
		if y := p.y.Row(i); q > 0 && q < tinySquare {
			size := floats.Norm(y, math.Inf(1))
			for j := range y {
				y[j] /= size
				p.z.Row(i)[j] /= size
			}
			p.q[i] = floats.Dot(y, y)
			p.sum[totalRho] += p.mass[i] * 2 * p.traits.Low * math.Log(size)
		}
	}
}
