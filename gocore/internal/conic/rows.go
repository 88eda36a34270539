package conic

import "math"

// Cell is Factor times the entry (I, J).
type Cell struct {
	I, J   int32
	Factor float64
}

// Row is a linear function z of the matrix, and the convex function
// g(z) = Weight·|z| + ½·Curvature·(z − Target)² on Low <= z <= High.
// An entry on the diagonal has no Weight, and a row with an Offset has no bounds.
type Row struct {
	Cells  []Cell    // z is their sum,
	Vector []float64 // or else vᵀXv,
	Offset float64   // plus this

	Weight, Curvature, Target float64
	Low, High                 float64
}

// isEntry reports whether z is an entry itself.
func (r *Row) isEntry() bool { return len(r.Cells) == 1 && r.Cells[0].Factor == 1 && r.Offset == 0 }

// cost is a row's g, in some units.
type cost struct{ weight, curvature, target, low, high, offset float64 }

// inUnits returns z ↦ weight·g(unit·z).
func (r *Row) inUnits(unit, weight float64) cost {
	return cost{weight * unit * r.Weight, weight * unit * r.Curvature * unit, r.Target / unit, r.Low / unit, r.High / unit, r.Offset / unit}
}

// prox returns the minimiser of g(z) − y·z + (z − centre)²/(2·step), and its derivative in y.
func (c *cost) prox(centre, y, step float64) (z, slope float64) {
	slope = step / (1 + step*c.curvature)
	force := y - c.curvature*(centre-c.target)
	above, below := centre+slope*(force-c.weight), centre+slope*(force+c.weight) // the minimisers with z > 0 and z < 0
	z = max(above, 0) + min(below, 0)
	if z == 0 && c.weight > 0 {
		slope = 0
	}
	switch {
	case z <= c.low:
		return c.low, 0
	case z >= c.high:
		return c.high, 0
	}
	return z, slope
}

// subgradients returns the interval of those of g at z.
func (c *cost) subgradients(z float64) (low, high float64) {
	low, high = c.ownSubgradients(z)
	if z <= c.low {
		low = math.Inf(-1)
	}
	if z >= c.high {
		high = math.Inf(1)
	}
	return low, high
}

// ownSubgradients leaves out the bounds.
func (c *cost) ownSubgradients(z float64) (low, high float64) {
	smooth := c.curvature * (z - c.target)
	if z == 0 {
		return smooth - c.weight, smooth + c.weight
	}
	return smooth + math.Copysign(c.weight, z), smooth + math.Copysign(c.weight, z)
}

// force returns the part of a subgradient y at z that comes from the bounds.
func (c *cost) force(z, y float64) float64 {
	switch low, high := c.ownSubgradients(z); {
	case y > high && z >= c.high:
		return y - high
	case y < low && z <= c.low:
		return y - low
	}
	return 0
}

// admitted returns the nearest multiplier at which the conjugate of g is finite.
func (c *cost) admitted(y float64) float64 {
	if c.curvature == 0 && math.IsInf(c.high, 1) {
		y = min(y, c.weight)
	}
	if c.curvature == 0 && math.IsInf(c.low, -1) {
		y = max(y, -c.weight)
	}
	return y
}

// conjugate returns the largest y·z − g(z), for an admitted y.
func (c *cost) conjugate(y float64) float64 {
	z := 0.0
	if force := y + c.curvature*c.target; math.Abs(force) > c.weight {
		z = (force - math.Copysign(c.weight, force)) / c.curvature
	}
	z = min(max(z, c.low), c.high)
	return y*z - c.weight*math.Abs(z) - c.curvature*(z-c.target)*(z-c.target)/2
}
