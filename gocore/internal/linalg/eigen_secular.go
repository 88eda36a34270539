package linalg

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	secularBatch    = 64  // roots in one task
	maxSecularSteps = 400 // three or four are usual; this leaves room for bisection
	divisionFlops   = 20  // one lane's division, in the units of par
)

// secular holds the roots of f(λ) = 1 + ∑ weights/(poles − λ), one after each of the
// ascending poles. A root is an offset from the nearer pole, its origin, so that
// its distance to every pole is known to full relative accuracy.
type secular struct{ poles, weights, origins, offsets []float64 }

// rootSearch is the state of one root. Each step solves a model of f with two
// poles, at the origin and at the other end of the root's interval (Li, 1993).
type rootSearch struct {
	index, near, far int     // the root and its two poles
	low, high        float64 // a bracket of the offset
	previous         float64 // f at the last step
	bySides          bool    // weigh the model's poles by the slopes from either side, not by the origin's own weight
}

func solveSecular(t *par.Team, poles, weights []float64) secular {
	k := len(poles)
	s := secular{poles, weights, t.Raw(k), t.Raw(k)}
	if k == 1 {
		s.origins[0], s.offsets[0] = poles[0], weights[0]
		return s
	}
	t.For((k+secularBatch-1)/secularBatch, 4*secularBatch*divisionFlops*float64(k), func(t *par.Team, batch int) {
		s.findRoots(t, batch*secularBatch, min(k, (batch+1)*secularBatch))
	})
	return s
}

// findRoots evaluates f for eight unfinished roots at a time.
func (s *secular) findRoots(t *par.Team, first, end int) {
	const width = kernel.Lanes
	active := make([]rootSearch, 0, secularBatch)
	for j := first; j < end; j++ {
		active = append(active, s.start(j))
	}
	origins, offsets, sums := t.Raw(secularBatch), t.Raw(secularBatch), t.Raw(4*secularBatch)
	for step := 0; len(active) > 0; step++ {
		if step == maxSecularSteps {
			t.Abort(fault.New(fault.Internal, "", "the secular equation did not converge"))
		}
		for i := range wholeVectors(len(active)) {
			j := active[min(i, len(active)-1)].index
			origins[i], offsets[i] = s.origins[j], s.offsets[j]
		}
		for i := 0; i < len(active); i += width {
			kernel.SecularSums(sums[4*i:], origins[i:], offsets[i:], s.poles, s.weights)
		}
		unfinished := 0
		for i := range active {
			r, at := &active[i], sums[4*(i&^(width-1))+i%width:]
			if step == 0 {
				s.guess(r, 1+at[0])
			} else if s.improve(r, 1+at[0], 1+at[width], at[2*width], at[3*width]) {
				continue
			}
			if unfinished < i {
				active[unfinished] = *r
			}
			unfinished++
		}
		active = active[:unfinished]
	}
}

// start puts root j in the middle of its interval.
func (s *secular) start(j int) rootSearch {
	r := rootSearch{index: j, near: j, far: j + 1}
	if r.far < len(s.poles) {
		r.high = s.poles[j+1] - s.poles[j]
	} else { // the last root is within ∑ weights of its pole
		r.far = j - 1
		for _, weight := range s.weights {
			r.high += 2 * weight
		}
	}
	s.origins[j], s.offsets[j] = s.poles[j], r.high/2
	return r
}

// guess chooses the origin from f at the start, and solves the model in which all other poles add a constant.
func (s *secular) guess(r *rootSearch, f float64) {
	offset := s.offsets[r.index]
	if f < 0 && r.far > r.index {
		r.near, r.far, r.low, r.high, offset = r.far, r.near, -r.high, 0, -offset
	}
	gap, near, far := s.poles[r.far]-s.poles[r.near], s.weights[r.near], s.weights[r.far]
	c := f + near/offset - far/(gap-offset)
	s.origins[r.index] = s.poles[r.near]
	if next := s.modelRoot(r, c*gap+near+far, near*gap, c); next > r.low && next < r.high {
		offset = next
	}
	s.offsets[r.index] = offset
}

// modelRoot solves c·x² − a·x + b = 0 for the root between the model's poles, or for the last root beyond them.
func (s *secular) modelRoot(r *rootSearch, a, b, c float64) float64 {
	root := math.Sqrt(math.Abs(a*a - 4*b*c))
	if r.index == len(s.poles)-1 {
		root = -root
	}
	if a*root > 0 {
		return 2 * b / (a + root)
	}
	return (a - root) / (2 * c)
}

// improve takes one step from the sums of SecularSums, and reports whether the root is found.
func (s *secular) improve(r *rootSearch, f, size, slope, tilt float64) (found bool) {
	offset := s.offsets[r.index]
	if math.Abs(f) <= Epsilon*size {
		return true
	}
	if f < 0 {
		r.low = offset
	} else {
		r.high = offset
	}
	if f*r.previous > 0 && math.Abs(f) > math.Abs(r.previous)/10 && r.index < len(s.poles)-1 {
		r.bySides = !r.bySides
	}
	r.previous = f

	gap := s.poles[r.far] - s.poles[r.near]
	toNear, toFar := -offset, gap-offset
	nearSlope := s.weights[r.near] / (offset * offset)
	if r.bySides {
		nearSlope = (slope + math.Copysign(1, toNear)*tilt) / 2
	}
	c := f - toNear*nearSlope - toFar*max(slope-nearSlope, 0)
	step := s.modelRoot(r, (toNear+toFar)*f-toNear*toFar*slope, toNear*toFar*f, c)
	next := offset + step
	// No pole is nearer than the origin, so a step leaves a relative error of about its square.
	found = math.Abs(step) <= 0x1p-28*math.Abs(offset)
	if !found && !(next > r.low && next < r.high) {
		next = (r.low + r.high) / 2
		found = next == r.low || next == r.high
	}
	s.offsets[r.index] = next
	return found
}

// vectors returns the unit eigenvectors as rows, for the poles and z in any order.
// It recomputes |z| from the roots, which makes the vectors orthogonal however
// close the roots are (Gu and Eisenstat, 1995).
func (s *secular) vectors(t *par.Team, poles, z []float64) Mat {
	k := len(poles)
	exact, rows := t.Raw(k), View(t.Raw(k*wholeVectors(k)), k, k, wholeVectors(k))
	eachBatch := func(body func(first, end int)) {
		t.For((k+secularBatch-1)/secularBatch, secularBatch*divisionFlops*float64(k), func(_ *par.Team, batch int) {
			body(batch*secularBatch, min(k, (batch+1)*secularBatch))
		})
	}
	eachBatch(func(first, end int) {
		kernel.SecularWeights(exact[first:end], poles[first:], s.origins, s.offsets, s.poles)
		for i := first; i < end; i++ {
			exact[i] = math.Copysign(exact[i], z[i])
		}
	})
	eachBatch(func(first, end int) {
		var factors [secularBatch]float64
		for j := first; j < end; j++ {
			kernel.SecularVector(rows.Row(j), poles, exact, s.origins[j], s.offsets[j])
		}
		for j := first; j < end; j++ {
			factors[j-first] = 1 / math.Sqrt(kernel.Dot(rows.Row(j), rows.Row(j)))
		}
		ScaleRows(rows.Slice(first, end, 0, k), factors[:])
	})
	return rows
}
