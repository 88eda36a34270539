package metric

import (
	"math"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Terms are those that the means ask of matrices in chunks.
var Terms = func() data.Terms[*Sample] {
	terms := []data.Term[*Sample]{
		new(soleMember), new(plainSum), new(definiteness), new(logDetSum), new(balancedSum), new(parts), new(coordinateSum), new(coordinateSpread),
	}
	for _, m := range metrics {
		if m.mean != nil {
			terms = append(terms, m.mean.terms...)
		}
	}
	return data.NewTerms(terms...)
}()

// soleMember sums the matrices of positive weight as they are.
type soleMember struct {
	Sum linalg.Mat `data:"sum"`
}

func (m *soleMember) Reserve(t *par.Team, d int) { m.Sum = linalg.New(t, d, d) }

func (m *soleMember) Over(t *par.Team, s *Sample) error {
	sumMembers(t, s, &m.Sum, passFlops(float64(s.Dim)), func(t *par.Team, member spd.Member, _ float64, part *linalg.Mat) {
		linalg.Combine(*part, 1, member.Mat(t), 1, *part)
	})
	return nil
}

// plainSum is ∑wᵢ·Aᵢ.
type plainSum struct {
	Sum linalg.Mat `data:"sum"`
}

func (p *plainSum) Reserve(t *par.Team, d int) { p.Sum = linalg.New(t, d, d) }

func (p *plainSum) Over(t *par.Team, s *Sample) error {
	sumGroups(t, s, &p.Sum, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *linalg.Mat) {
		linalg.LaneSum(part.Data, m.Matrices(t).Data, weights)
	})
	return nil
}

// definiteness sums nothing, and refuses the first matrix that is singular.
type definiteness struct{}

func (*definiteness) Reserve(*par.Team, int)            {}
func (*definiteness) Over(t *par.Team, s *Sample) error { return s.CheckDefinite(t) }

// logDetSum is ∑wᵢ·logdet Aᵢ.
type logDetSum struct {
	Sum float64 `data:"sum"`
}

func (l *logDetSum) Reserve(*par.Team, int) { l.Sum = 0 }

func (l *logDetSum) Over(t *par.Team, s *Sample) error {
	sumGroups(t, s, &l.Sum, 200*float64(s.Dim), func(t *par.Team, m spd.Members, weights []float64, part *float64) {
		*part += weighedSum(weights, m.LogDets(t))
	})
	return nil
}

// balancedSum sums the matrices, each scaled to one log-determinant.
type balancedSum struct {
	LogDet float64
	Sums   balancedSums `data:"sum"`
}

type balancedSums struct {
	Matrix linalg.Mat
	Spread float64 // the magnitudes of the logarithms of the factors
}

func (b *balancedSum) Reserve(t *par.Team, d int) { b.Sums = balancedSums{Matrix: linalg.New(t, d, d)} }

func (b *balancedSum) Over(t *par.Team, s *Sample) error {
	sumGroups(t, s, &b.Sums, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *balancedSums) {
		scales := m.LogDets(t)
		for lane, weight := range weights {
			shift := (b.LogDet - scales[lane]) / float64(s.Dim)
			scales[lane] = 0
			if weight > 0 {
				scales[lane] = weight * math.Exp(shift)
				part.Spread += weight * math.Abs(shift)
			}
		}
		linalg.LaneSum(part.Matrix.Data, m.Matrices(t).Data, scales)
	})
	return nil
}

// parts sums the matrices of log-determinant below one limit, and the inverses of those from another on.
type parts struct {
	Below, From float64
	Sums        partSums `data:"sum"`
}

type partSums struct{ Matrix, Precision linalg.Mat }

func (p *parts) Reserve(t *par.Team, d int) {
	p.Sums = partSums{linalg.New(t, d, d), linalg.New(t, d, d)}
}

func (p *parts) Over(t *par.Team, s *Sample) error {
	sumMembers(t, s, &p.Sums, s.GroupFlops()/float64(s.Width), func(t *par.Team, m spd.Member, weight float64, part *partSums) {
		if m.LogDet() < p.Below {
			linalg.Combine(part.Matrix, weight, m.Mat(t), 1, part.Matrix)
		}
		if m.LogDet() >= p.From {
			linalg.Combine(part.Precision, weight, m.Point(t).Inverse(t), 1, part.Precision)
		}
	})
	return nil
}
