package expr

import "slices"

// This file carries the facts of a function of a matrix expression down to the variables.

// isometric reports whether the last operation maps the SPD matrices onto themselves, geodesics and all.
func (y *Matrix) isometric() bool {
	return y.Op == OpInverse || y.Op == OpScale || (y.Op == OpCongruence && y.D == y.Arg.D && y.Definite && y.Arg.Definite)
}

// Onto reports whether y is a variable under isometric operations only.
func (y *Matrix) Onto() bool { return y.Op == OpVariable || (y.isometric() && y.Arg.Onto()) }

// pull turns the facts of a function of y into those of a function of y's arguments.
func (y *Matrix) pull(f Facts) Facts {
	switch {
	case y.Op == OpInverse:
		return f.OfInverse()
	case y.Op == OpKron:
		return f.ofProduct()
	case y.isometric():
		return f
	}
	return f.ofPositiveMap()
}

// PullAll turns them into those of a function of the variables, or of the focus while the others stand still.
func (y *Matrix) PullAll(f Facts, focus *Matrix) Facts {
	for ; y.Arg != nil; y = y.Arg {
		f = y.pull(f)
	}
	if y.Op == OpVariable {
		return f
	}
	var moving []*Matrix
	for _, part := range y.Parts {
		if part.Variables.Moves(focus) {
			moving = append(moving, part)
		}
	}
	if len(moving) == 1 { // a product is linear in each factor
		return moving[0].PullAll(f.ofPositiveMap(), focus)
	}
	joint := pullEach(y.pull(f), moving, focus)
	joint.Split |= When(f.Split&Lines != 0, y.straight())
	return joint
}

// pullEach is PullAll for a function of several matrices. Each may turn a path of the variables into another
// kind of path. But a function is only known to be convex on two kinds if it is monotone, and then on any mixture.
func pullEach(f Facts, args []*Matrix, focus *Matrix) Facts {
	joint := args[0].PullAll(f, focus)
	for _, y := range args[1:] {
		own := y.PullAll(f, focus)
		joint.Convex, joint.LogConvex = joint.Convex&own.Convex, joint.LogConvex&own.LogConvex
		joint.Concave, joint.LogConcave = joint.Concave&own.Concave, joint.LogConcave&own.LogConcave
		joint.Rising, joint.Falling = joint.Rising && own.Rising, joint.Falling && own.Falling
	}
	joint.Split = 0
	return joint.Closed()
}

// straight returns the paths of the variables along which y moves on a straight line.
func (y *Matrix) straight() Geometry {
	switch {
	case y.Op == OpVariable:
		return Lines
	case y.Op == OpKron:
		return 0
	case y.Op == OpInverse:
		return When(y.Arg.Onto(), y.Space(Lines))
	case y.Op != OpAdd:
		return y.Arg.straight()
	}
	g := EveryPath
	for _, part := range y.Parts {
		g &= part.straight()
	}
	return g
}

// Space returns the paths in y that the variables' paths g become, if no operation bends them.
func (y *Matrix) Space(g Geometry) Geometry {
	switch y.Op {
	case OpVariable:
		return g
	case OpInverse:
		return y.Arg.Space(g).Inverted()
	case OpAdd, OpKron:
		return y.Parts[0].Space(g)
	}
	return y.Arg.Space(g)
}

// Is reports whether y is the very matrix in which the paths g are straight: a variable, or its inverse.
func (y *Matrix) Is(g Geometry) bool {
	if g == InverseLines {
		return y.Op == OpInverse && y.Arg.Op == OpVariable
	}
	return y.Op == OpVariable
}

// AffineIn reports whether y is made by affine operations from the matrix in which the paths g are straight.
func (y *Matrix) AffineIn(g Geometry) bool {
	switch y.Op {
	case OpVariable, OpInverse, OpKron:
		return y.Is(g)
	case OpAdd:
		return !slices.ContainsFunc(y.Parts, func(part *Matrix) bool { return !part.AffineIn(g) })
	}
	return y.Arg.AffineIn(g)
}
