package model

import "slices"

// This file carries the facts of a function of a matrix expression down to the variables.

// isometric reports whether the last operation maps the SPD matrices onto themselves, geodesics and all.
func (y *Matrix) isometric() bool {
	return y.op == opInverse || y.op == opScale || (y.op == opCongruence && y.d == y.arg.d && y.definite && y.arg.definite)
}

// onto reports whether y is a variable under isometric operations only.
func (y *Matrix) onto() bool { return y.op == opVariable || (y.isometric() && y.arg.onto()) }

// pull turns the facts of a function of y into those of a function of y's arguments.
func (y *Matrix) pull(f facts) facts {
	switch {
	case y.op == opInverse:
		return f.ofInverse()
	case y.op == opKron:
		return f.ofProduct()
	case y.isometric():
		return f
	}
	return f.ofPositiveMap()
}

// pullAll turns them into those of a function of the variables, or of the focus while the others stand still.
func (y *Matrix) pullAll(f facts, focus *Matrix) facts {
	for ; y.arg != nil; y = y.arg {
		f = y.pull(f)
	}
	if y.op == opVariable {
		return f
	}
	var moving []*Matrix
	for _, part := range y.parts {
		if part.variables.moves(focus) {
			moving = append(moving, part)
		}
	}
	if len(moving) == 1 { // a product is linear in each factor
		return moving[0].pullAll(f.ofPositiveMap(), focus)
	}
	joint := pullEach(y.pull(f), moving, focus)
	joint.split |= when(f.split&lines != 0, y.straight())
	return joint
}

// pullEach is pullAll for a function of several matrices. Each may turn a path of the variables into another
// kind of path. But a function is only known to be convex on two kinds if it is monotone, and then on any mixture.
func pullEach(f facts, args []*Matrix, focus *Matrix) facts {
	joint := args[0].pullAll(f, focus)
	for _, y := range args[1:] {
		own := y.pullAll(f, focus)
		joint.convex, joint.logConvex = joint.convex&own.convex, joint.logConvex&own.logConvex
		joint.concave, joint.logConcave = joint.concave&own.concave, joint.logConcave&own.logConcave
		joint.rising, joint.falling = joint.rising && own.rising, joint.falling && own.falling
	}
	joint.split = 0
	return joint.closed()
}

// straight returns the paths of the variables along which y moves on a straight line.
func (y *Matrix) straight() geometry {
	switch {
	case y.op == opVariable:
		return lines
	case y.op == opKron:
		return 0
	case y.op == opInverse:
		return when(y.arg.onto(), y.space(lines))
	case y.op != opAdd:
		return y.arg.straight()
	}
	g := everyPath
	for _, part := range y.parts {
		g &= part.straight()
	}
	return g
}

// space returns the paths in y that the variables' paths g become, if no operation bends them.
func (y *Matrix) space(g geometry) geometry {
	switch y.op {
	case opVariable:
		return g
	case opInverse:
		return y.arg.space(g).inverted()
	case opAdd, opKron:
		return y.parts[0].space(g)
	}
	return y.arg.space(g)
}

// is reports whether y is the very matrix in which the paths g are straight: a variable, or its inverse.
func (y *Matrix) is(g geometry) bool {
	if g == inverseLines {
		return y.op == opInverse && y.arg.op == opVariable
	}
	return y.op == opVariable
}

// affineIn reports whether y is made by affine operations from the matrix in which the paths g are straight.
func (y *Matrix) affineIn(g geometry) bool {
	switch y.op {
	case opVariable, opInverse, opKron:
		return y.is(g)
	case opAdd:
		return !slices.ContainsFunc(y.parts, func(part *Matrix) bool { return !part.affineIn(g) })
	}
	return y.arg.affineIn(g)
}
