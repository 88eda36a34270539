package spd

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Tensor is a definite matrix of order 3. At that order, packing a batch costs more
// than a few formulas do. These cover only the cases that need no care.
type Tensor struct {
	a00, a10, a11, a20, a21, a22 float64
	determinant                  float64
	Condition                    float64 // as in Batch
}

const (
	// moderateVariance bounds variances, and their reciprocals, of which eight can be multiplied.
	moderateVariance = 0x1p110
	// moderateCondition is clearly definite in float32 and float64.
	moderateCondition = 1e5
)

// eliminate returns a00 times the Schur complement of a00, and the determinant of that.
// This is Cholesky's method without its divisions, which would each have to wait for the last.
func eliminate(a00, a10, a11, a20, a21, a22 float64) (c11, c21, c22, determinant float64) {
	c11, c21, c22 = a00*a11-a10*a10, a00*a21-a20*a10, a00*a22-a20*a20
	return c11, c21, c22, c11*c22 - c21*c21
}

// Load reads matrix i of a stack of order 3. It reports whether that is symmetric
// to rounding, clearly definite, and of moderate size. A matrix of order 2 gets a third channel of variance 1.
func (x *Tensor) Load(s *Stack, i int) bool {
	var first, second, third *[3]float64
	if top := s.Data[s.Dim*i*s.Stride:]; s.Dim == 2 {
		first, second, third = &[3]float64{top[0], top[1]}, &[3]float64{top[s.Stride], top[s.Stride+1]}, &[3]float64{2: 1}
	} else {
		first, second, third = (*[3]float64)(top), (*[3]float64)(top[s.Stride:]), (*[3]float64)(top[2*s.Stride:])
	}
	a00, a10, a11, a20, a21, a22 := first[0], second[0], second[1], third[0], third[1], third[2]
	if gap10, gap20, gap21 := first[1]-a10, first[2]-a20, second[2]-a21; gap10 != 0 || gap20 != 0 || gap21 != 0 {
		if !(gap10*gap10*a22+gap20*gap20*a11+gap21*gap21*a00 <= linalg.Epsilon*a00*a11*a22) {
			return false
		}
		a10, a20, a21 = a10+gap10/2, a20+gap20/2, a21+gap21/2
	}
	c11, _, c22, minor := eliminate(a00, a10, a11, a20, a21, a22)
	condition := a00 * (a00*(a11*a22-a21*a21) + a11*c22 + a22*c11) / minor
	x.a00, x.a10, x.a11, x.a20, x.a21, x.a22, x.determinant, x.Condition = a00, a10, a11, a20, a21, a22, minor/a00, condition
	moderate := a00 > 1/moderateVariance && a11 > 1/moderateVariance && a22 > 1/moderateVariance && a00+a11+a22 < moderateVariance
	clearPivots := c11*moderateCondition > a00*a11 && minor*moderateCondition > c11*a00*a22
	return moderate && clearPivots && condition < moderateCondition && s.Epsilon <= singleEpsilon
}

// MidpointRatio returns det((X+Y)/2)²/(det X·det Y).
func (x *Tensor) MidpointRatio(y *Tensor) float64 {
	a00 := x.a00 + y.a00
	_, _, _, minor := eliminate(a00, x.a10+y.a10, x.a11+y.a11, x.a20+y.a20, x.a21+y.a21, x.a22+y.a22)
	return minor * minor / (64 * a00 * a00 * (x.determinant * y.determinant))
}

// unitFactors is a tensor as L·diag(p)·Lᵀ, for a unit triangle L.
type unitFactors struct{ l10, l20, l21, p0, p1, p2 float64 }

func (x *Tensor) factors() unitFactors {
	c11, c21, _, _ := eliminate(x.a00, x.a10, x.a11, x.a20, x.a21, x.a22)
	return unitFactors{x.a10 / x.a00, x.a20 / x.a00, c21 / c11, x.a00, c11 / x.a00, x.determinant / c11}
}

// PencilLogs returns the logarithms of the eigenvalues of X⁻¹Y, if the pencils' policy lets an eigensolver find them.
func (x *Tensor) PencilLogs(t *par.Team, y *Tensor) (logs []float64, ok bool) {
	const width = linalg.MaxWidth
	a, b := x.factors(), y.factors()
	// The quotient of the Cholesky factors is diag(p_X)^(−½)·L_X⁻¹·L_Y·diag(p_Y)^½.
	m10, m21 := b.l10-a.l10, b.l21-a.l21
	m20 := b.l20 - a.l20 - a.l21*m10
	r0, r1, r2 := 1/math.Sqrt(a.p0), 1/math.Sqrt(a.p1), 1/math.Sqrt(a.p2)
	g01, g02, g12 := m10*b.p0*r0*r1, m20*b.p0*r0*r2, (m10*m20*b.p0+m21*b.p1)*r1*r2
	whitened := t.Raw(9)
	copy(whitened, []float64{
		b.p0 * r0 * r0, g01, g02,
		g01, (m10*m10*b.p0 + b.p1) * r1 * r1, g12,
		g02, g12, (m20*m20*b.p0 + m21*m21*b.p1 + b.p2) * r2 * r2,
	})
	values := linalg.EigenvaluesSquares(t, linalg.SquaresOf(t, linalg.View(whitened, 3, 3, 3), width))
	logs = append(whitened[:0], values[0], values[width], values[2*width])
	least, most, cond := min(logs[0], logs[1], logs[2]), max(logs[0], logs[1], logs[2]), x.Condition+y.Condition
	kernel.Log(logs, logs)
	return logs, spreadWithin(least, most, spreadLimit(3, cond)) && !cancels(max(most-1, 1-least), cond)
}
