package spd

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// whitening is a group of pencils as the eigensolver takes them: each is a matrix seen from its partner.
type whitening struct {
	dim, lanes int
	use        PencilUse
	// matrices and inverses form the whitened matrices and their inverses, each from factors.
	matrices, inverses func() linalg.Squares
	// logDets gives their log-determinants. It is nil where a second try costs less than a guess.
	logDets func() []float64
	// cond is the sum of the Conditions of a lane's two matrices.
	cond func(lane int) float64
}

// decompose sets s. It balances the lanes that look wide, and tries again if others turn out to be.
func (w *whitening) decompose(t *par.Team, s *GramSpectra) {
	mark, matrices := t.Mark(), w.matrices()
	guessed := w.guessWide(t, matrices)
	wide := guessed
	w.decomposeAs(t, s, matrices, guessed)
	for lane := range w.lanes {
		if guessed.Has(lane) || isPlain(s.Least[lane], s.Most[lane]) || w.isAccurate(s, lane) {
			continue
		}
		// A least value that drowned in rounding has either sign.
		if spreadWithin(math.Abs(s.Least[lane]), s.Most[lane], balancedSpread(w.balancedLimit(lane))) {
			wide.Add(lane)
		}
	}
	if wide != guessed {
		t.Release(mark)
		w.decomposeAs(t, s, w.matrices(), wide)
	}
}

func (w *whitening) decomposeAs(t *par.Team, s *GramSpectra, matrices linalg.Squares, balanced LaneSet) {
	var inverses linalg.Squares
	if balanced != 0 {
		inverses = w.inverses()
	}
	*s = DecomposeGrams(t, matrices, inverses, balanced, w.use != ForDistances)
}

// guessWide takes a matrix's norm for its largest eigenvalue, and the geometric mean of all for halfway to the least.
func (w *whitening) guessWide(t *par.Team, matrices linalg.Squares) (wide LaneSet) {
	const margin = 16
	if w.logDets == nil {
		return 0
	}
	defer t.Release(t.Mark())
	spreads := t.Raw(matrices.Width)
	linalg.LaneDot(spreads, matrices.Data, matrices.Data)
	kernel.Log(spreads, spreads)
	kernel.Combine(spreads, 1, spreads, -2/float64(w.dim), w.logDets())
	kernel.Exp(spreads, spreads)
	for lane, spread := range spreads[:w.lanes] {
		if spread*margin > plainSpread && spread*margin > spreadLimit(w.dim, w.cond(lane)) && spread/margin < balancedSpread(w.balancedLimit(lane)) {
			wide.Add(lane)
		}
	}
	return wide
}

// isAccurate reports whether a lane's spectrum is kept.
func (w *whitening) isAccurate(s *GramSpectra, lane int) bool {
	least, most := s.Least[lane], s.Most[lane]
	return isPlain(least, most) || spreadWithin(least, most, InherentSpread(w.dim, w.cond(lane))) ||
		s.Centres[lane] > 0 && s.Magnification(lane) <= w.balancedLimit(lane)
}

// balancedLimit is the Magnification up to which a balanced lane is kept. Well-conditioned matrices have a wide
// pencil only through their units, and then Jacobi's method gives vectors that are right in each channel's own.
func (w *whitening) balancedLimit(lane int) float64 {
	limit := inherentMagnification(w.cond(lane))
	if w.use == ForDistances {
		return max(limit, plainSpread)
	}
	return limit
}
