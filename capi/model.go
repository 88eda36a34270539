package main

// #include "bridge.h"
import "C"

import (
	"fmt"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/model"
)

// arrays views a model's constants. Their columns are Go's rows.
func (c *call) arrays(p *C.const_array, n C.int64_t) []mat.Matrix {
	outputs := c.buffers
	views := view[C.spdreg_array](c, "arrays", unsafe.Pointer(p), count("n_arrays", n), read)
	var arrays []mat.Matrix
	for i, a := range views {
		c.buffers = outputs // inputs may overlap each other, and comparing them all would be quadratic
		name := fmt.Sprintf("arrays[%d]", i)
		rows, columns := count(name, a.rows), count(name, a.columns)
		if rows == 0 || columns == 0 {
			refuse(name, "is empty; give it at least one row and one column")
		}
		data := c.columns(name, unsafe.Pointer(a.data), a.ld, rows, columns, read)
		arrays = append(arrays, gocore.WithEpsilon(dense(data, columns, rows, int(a.ld)), float64(a.epsilon)))
	}
	return arrays
}

// problem decodes a model. Outputs are viewed before it, so that an overlap is seen.
func (c *call) problem(form *C.const_char, arrays *C.const_array, n C.int64_t, function C.spdreg_function) (*model.Problem, error) {
	return model.Decode(c, []byte(text(form)), c.arrays(arrays, n), func(id int, x, gradient *mat.Dense) (float64, error) {
		if function == nil {
			return 0, &gocore.Error{Kind: gocore.ErrInput, Arg: "function", Index: -1, Detail: "is a null pointer; the model's function nodes need it"}
		}
		request := &C.spdreg_evaluation{id: C.int64_t(id), d: C.int64_t(x.RawMatrix().Rows), x: c.share(x.RawMatrix().Data)}
		if gradient != nil {
			request.gradient = c.share(gradient.RawMatrix().Data)
		}
		err := invoke(c, function, request)
		return float64(request.value), err
	})
}

func (c *call) ModelDescribe(form *C.const_char, arrays *C.const_array, n C.int64_t, out *C.char, capacity C.int64_t) error {
	description, err := model.Describe(c, []byte(text(form)), c.arrays(arrays, n))
	if err == nil {
		c.outText("text", out, capacity, description)
	}
	return err
}

func (c *call) ModelCertify(form *C.const_char, arrays *C.const_array, n C.int64_t, claims *C.int64_t, out *C.char, capacity C.int64_t) error {
	bits := view[C.int64_t](c, "claims", unsafe.Pointer(claims), 1, written)
	problem, err := c.problem(form, arrays, n, nil)
	if err != nil {
		return err
	}
	proved := problem.Certificate()
	bits[0] = 0
	for bit, set := range map[C.int64_t]bool{
		C.SPDREG_GEODESICALLY_CONVEX: proved.GeodesicallyConvex, C.SPDREG_CONVEX: proved.Convex,
		C.SPDREG_DC: proved.DC, C.SPDREG_GLOBAL_OPTIMUM: proved.GlobalOptimum, C.SPDREG_DECLARED: proved.Declared,
	} {
		if set {
			bits[0] |= bit
		}
	}
	c.outText("text", out, capacity, proved.String())
	return nil
}

func (c *call) ModelEvaluate(form *C.const_char, arrays *C.const_array, n C.int64_t, function C.spdreg_function,
	d C.int64_t, x *C.const_double, ldx C.int64_t, value, gradient *C.double, ldgradient C.int64_t,
) error {
	point, result := c.matrix("X", x, ldx, d), c.outVector("value", value, 1)
	var slope *mat.SymDense
	if gradient != nil {
		slope = c.outStack("gradient", gradient, ldgradient, d, 1).At(0)
	}
	problem, err := c.problem(form, arrays, n, function)
	if err == nil {
		result[0], err = problem.Objective().Evaluate(c, slope, point)
	}
	return err
}

func (c *call) ModelSolve(form *C.const_char, arrays *C.const_array, n C.int64_t, function C.spdreg_function,
	method *C.const_char, innerSteps C.int64_t, stepSize C.double, d C.int64_t, out *C.double, ldout C.int64_t,
) error {
	dst, options, o := c.outStack("out", out, ldout, d, 1), c.settings(d), &c.options
	multipliers := optional[float64](c, "multipliers", unsafe.Pointer(o.multipliers), written, o.n_multipliers)
	violation := optional[float64](c, "violation", unsafe.Pointer(o.violation), written, 1)
	var start *model.Result
	if o.multipliers0 != nil {
		start = &model.Result{Multipliers: c.vector("multipliers0", o.multipliers0, o.n_multipliers)}
	}
	problem, err := c.problem(form, arrays, n, function)
	if err != nil {
		return err
	}
	order, wanted := 0, 0
	for _, x := range problem.Variables() {
		order += x.Dim()
	}
	for _, constraint := range problem.Constraints() {
		wanted += constraint.Len()
	}
	if order != dst.Dim {
		refuse("d", "is %d; the orders of the model's variables add up to %d", d, order)
	}
	if o.n_multipliers != 0 && int(o.n_multipliers) != wanted {
		refuse("n_multipliers", "is %d; give 0, or the %d that the constraints have", o.n_multipliers, wanted)
	}
	plan := model.Method{Name: text(method), InnerSteps: int(innerSteps), StepSize: float64(stepSize)}
	result, err := problem.Minimise(c, plan, options, start)
	if err == nil {
		storeMatrix(dst, result.X)
		copy(multipliers, result.Multipliers)
		copy(violation, []float64{result.Violation})
	}
	return c.report(result.Info, err)
}

func (c *call) ModelEntries(form *C.const_char, arrays *C.const_array, n C.int64_t, d C.int64_t, x *C.const_double, ldx C.int64_t,
	length C.int64_t, out *C.double,
) error {
	point, dst := c.matrix("X", x, ldx, d), c.outVector("out", out, length)
	vector, err := model.DecodeVector(c, []byte(text(form)), c.arrays(arrays, n))
	if err != nil {
		return err
	}
	if vector.Len() != len(dst) {
		refuse("length", "is %d; the vector has %d entries", length, vector.Len())
	}
	values, err := vector.Evaluate(c, point)
	copy(dst, values)
	return err
}
