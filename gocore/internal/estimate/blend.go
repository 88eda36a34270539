package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/blend"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// betaPerColumn·d/N is the least β that a search tries under the blend of N independent rows. Where rows are
	// slow or nearly copied, the held-out ones resemble those that were fitted, and would favour the raw sample.
	betaPerColumn = 4
	// sparseBeta is that bound for heavy tails, where a column has one value in nearly all rows. Their likelihood rises
	// as its variance collapses, and any β keeps the share (β−2)/(β+2) of the prior's.
	sparseBeta = 20
	// huberLevel is the Gaussian quantile of the distances to which heavy tails shorten the rows of the blend.
	huberLevel = 0.9
)

// blend returns the blend of the rows in the frame, with the centre that it is robust about, and
// bounds the levels of a search.
func (f *fit) blend(t *par.Team) (prior blend.Model, center []float64, err error) {
	rows, about := f.source.InMemory(), f.Frame
	var shortening, location []float64
	if f.usesDirections() {
		directions, err := f.findDirections(t)
		if err != nil {
			return prior, nil, err
		}
		about.Center, shortening = directions.Center, huberScales(t, rows, directions)
	}
	z := rows.InFrame(t, about)
	if shortening != nil {
		linalg.ScaleRows(z, shortening)
	}
	if !f.joint && f.LocationName != "mean" {
		location = t.Floats(f.dim())
	}
	prior, ok := blend.Fit(t, rows.With(t, z), location, blend.Options{})
	if !ok {
		return prior, nil, spd.ErrRange("X")
	}
	if !f.rule.Ball {
		f.leastLevel = betaPerColumn * float64(f.dim()) / prior.IndependentRows
		if f.usesDirections() {
			f.leastLevel = max(f.leastLevel, sparseBeta*prior.Sparsity)
		}
	}
	return prior, about.Center, nil
}

// huberScales returns the factors that shorten the long rows, and leave most Gaussian ones as they are.
// The rows' bare directions would resist outliers too, but give few rows noisier variances.
func huberScales(t *par.Team, rows *data.Rows, s *directions) []float64 {
	scales := t.Raw(rows.Mat().Rows)
	defer t.Release(t.Mark())
	_, lengths := s.Rows(t, rows)
	distances := data.Distances{Squares: floats.MulTo(t.Raw(len(lengths)), lengths, lengths), Observed: rows.Observed()}
	size := typicalSize(t, rows, distances)
	for i, limit := range gaussianQuantiles(t, distances, rows.Dim(), huberLevel) {
		scales[i] = min(math.Sqrt(size*limit)/lengths[i], 1)
	}
	return scales
}

// useBlend sets the prior to the blend.
func (f *fit) useBlend(t *par.Team) error {
	blended, center, err := f.blend(t)
	if err != nil {
		return err
	}
	prior := linalg.Raw(t, f.dim(), f.dim())
	blended.Store(t, prior, linalg.Filled(t, f.dim(), 1))
	var ok bool
	f.prior, ok = spd.NewPoint(t, f.makeCircular(t, prior))
	if !ok {
		return spd.ErrRange("prior")
	}
	f.fitPrior(t, f.priorFrame(t, center), true)
	return nil
}
