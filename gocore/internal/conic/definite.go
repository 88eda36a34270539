package conic

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// The loading grows by loadingGrowth until it suffices. Up to expectedLoading times the slack, that is no surprise.
	loadingGrowth, expectedLoading = 3, 100
	// A variance of at least this share of its like is restored after the loading.
	restoredShare = 0.01
)

// Definite returns a clearly definite matrix near x, which is semidefinite but for errors of about slack times the
// size of like. It adds a share of like's variances, and then scales each channel back to its own variance, unless
// that has vanished and is not pinned. So zeros stay zeros. beyond is the slack that would explain an unexpected share, or 0.
func Definite(t *par.Team, x, like linalg.Mat, pinned []bool, slack float64) (p spd.Point, beyond float64, ok bool) {
	d := x.Rows
	tolerance, factors, variances := spd.RankTolerance(d, 0), t.Raw(d), t.Raw(d)
	for share := 0.0; share < math.MaxFloat32; share = max(loadingGrowth*share, tolerance, slack/loadingGrowth/loadingGrowth) {
		for i := range d {
			own := x.At(i, i)
			factors[i], variances[i] = 1, own+share*like.At(i, i)
			if own > restoredShare*like.At(i, i) || (pinned[i] && own > 0) {
				factors[i], variances[i] = math.Sqrt(own/variances[i]), own
			}
		}
		mark, loaded := t.Mark(), linalg.Rescaled(t, x, factors)
		linalg.SetDiagonal(loaded, variances)
		p, ok = spd.NewPoint(t, loaded)
		if ok && 2*p.Condition(t)*tolerance < 1 {
			if share > expectedLoading*max(slack, float64(d)*tolerance) {
				beyond = share / expectedLoading
			}
			return p, beyond, true
		}
		t.Release(mark)
	}
	return p, 0, false
}
