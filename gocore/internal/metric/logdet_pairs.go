package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// midpointsOfPairs solves the sets of two equally weighted matrices, whose S-divergence mean is their
// geodesic midpoint, unless somebody watches the iteration. A set that the formula's error would leave
// short of the tolerance gets no report, nor does a faulty one.
func midpointsOfPairs(t *par.Team, all sets, settings *solve.Settings) []*solve.Info {
	if all.size != 2 || !settings.Accelerate || settings.Start != nil || settings.Callback != nil || !settings.NoHistory {
		return nil
	}
	count, d := all.dst.Count, all.mats.Dim
	layout, reports := linalg.ChooseVectorLayout(d, count), make([]*solve.Info, count)
	width := layout.Width()
	t.For((count+width-1)/width, float64(width)*spd.EigenFlops(d), func(t *par.Team, g int) {
		first, lanes := g*width, min(width, count-g*width)
		var ends [2]spd.Members
		for side, preparation := range [2]spd.Preparation{riemann.maps.start, riemann.maps.point} {
			mats := spd.NewStack(t, lanes, d)
			mats.Epsilon = all.mats.Epsilon
			for lane := range lanes {
				linalg.Copy(t, spd.Raw(mats, lane), spd.Raw(all.mats, 2*(first+lane)+side))
			}
			batch, err := spd.Prepare(t, "mats", mats, layout, preparation)
			if err != nil {
				return
			}
			ends[side] = batch.Group(0)
		}
		pencils := spd.NewPencilGroup(t, ends[0], ends[1], spd.ForSums)
		midpoints := pointsAt(t, geodesicsOf(t, &pencils), ends[0], ends[1], []float64{0.5}, 0, 0)
		if spd.Store(t, all.dst, first, lanes, midpoints) >= 0 {
			return
		}
		for lane := range lanes {
			if weights, err := all.weightsOf(t, first+lane); err == nil && weights[0] == weights[1] && pencils.Errors[lane] <= settings.Tol {
				logs := linalg.LaneOf(t, pencils.Values, lane, width)
				linalg.Scale(linalg.RowVector(logs), 0.5)
				report := solve.Exact(solve.ClosedForm, spectral.SDiv(logs))
				reports[first+lane] = &report
			}
		}
	})
	return reports
}
