// Package decode builds a model from its JSON form.
package decode

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/strict"
	"spdreg/gocore/model/internal/atom"
	"spdreg/gocore/model/internal/expr"
)

const maxBytes = 32 << 20

const wrongKind = "has an argument that is not an earlier node of the right kind"

type Functions = func(id int, y, gradient *mat.Dense) (float64, error)

// Decode returns the last node of a list, and the values that the list gives to parameters.
func Decode(ctx context.Context, text []byte, arrays []mat.Matrix, functions Functions) (fmt.Stringer, expr.Bindings, error) {
	var doc struct {
		Version int      `json:"version"`
		Nodes   []record `json:"nodes"`
	}
	if err := strict.Decode("model", text, maxBytes, &doc); err != nil {
		return nil, nil, err
	}
	if len(doc.Nodes) == 0 || len(doc.Nodes) > expr.MaxSize {
		return nil, nil, fault.New(fault.Input, "model", "has %d nodes; give from 1 to %d", len(doc.Nodes), expr.MaxSize)
	}
	r := &reader{ctx: ctx, arrays: arrays, functions: functions}
	defer func() {
		for _, x := range r.variables {
			x.Building = context.Background()
		}
	}()
	for i, record := range doc.Nodes {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		r.record = record
		node, err := r.read(i == len(doc.Nodes)-1)
		if r.fault != "" {
			return nil, nil, fault.At(fault.Input, "nodes", i, "(%.40q) %s; see the table in spdreg.h", r.Op, r.fault)
		}
		if err != nil {
			return nil, nil, err
		}
		r.built = append(r.built, node)
	}
	return r.built[len(r.built)-1], r.values, nil
}

// record is one node as it is written.
type record struct {
	Op       string       `json:"op"`
	Args     []int        `json:"args"`
	Arrays   []int        `json:"arrays"`
	Numbers  []float64    `json:"numbers"`
	Name     string       `json:"name"`
	Gauge    *gauge.Gauge `json:"gauge"`
	Declared []string     `json:"declared"`
}

// reader hands out the parts of one record. What an operation does not take is left over, and refused.
type reader struct {
	record
	built     []fmt.Stringer
	arrays    []mat.Matrix
	functions Functions
	fault     string
	ctx       context.Context
	variables expr.Variables
	values    expr.Bindings
}

// part is a Matrix, an Expr, a Vector or a Constraint.
type part interface {
	fmt.Stringer
	Err() error
}

var Operations = map[string]func(r *reader) part{
	"variable":   (*reader).variable,
	"inv":        func(r *reader) part { return expr.Inv(r.matrix()) },
	"congruence": func(r *reader) part { return expr.Congruence(r.matrix(), r.array()) },
	"hadamard":   func(r *reader) part { return expr.Hadamard(r.matrix(), r.array()) },
	"shift":      func(r *reader) part { return r.matrix().Plus(r.array()) },
	"scale":      func(r *reader) part { return r.matrix().Times(r.number()) },
	"add":        func(r *reader) part { return expr.Add(rest[*expr.Matrix](r)...) },
	"kron":       func(r *reader) part { return expr.Kron(r.matrix(), r.matrix()) },

	"logdet":            func(r *reader) part { return atom.Logdet(r.matrix()) },
	"trace":             func(r *reader) part { return atom.Trace(r.matrix(), r.array()) },
	"quad_form":         func(r *reader) part { return atom.QuadForm(r.matrix(), r.array()) },
	"norm":              func(r *reader) part { return atom.Norm(r.matrix(), take(&r.Gauge)) },
	"smooth_schatten":   func(r *reader) part { return atom.SmoothSchatten(r.matrix(), r.number(), r.number()) },
	"diagonal_loading":  func(r *reader) part { return atom.DiagonalLoading(r.matrix()) },
	"sdiv":              (*reader).sdiv,
	"sdiv_sum":          func(r *reader) part { return atom.SDivSum(r.matrix(), r.array(), r.vector()) },
	"logdet_divergence": func(r *reader) part { return atom.LogdetDivergence(r.matrix(), r.array()) },
	"distance":          (*reader).distance,
	"likelihood":        (*reader).likelihood,
	"least_squares":     func(r *reader) part { return atom.LeastSquares(r.matrix(), r.array(), r.vector()) },
	"rank_one_squares":  func(r *reader) part { return atom.RankOneSquares(r.matrix(), r.array(), r.vector()) },
	"function":          (*reader).function,
	"entry":             func(r *reader) part { return atom.Entry(r.matrix(), r.whole(), r.whole()) },
	"l1":                func(r *reader) part { return atom.L1(r.matrix(), r.array()) },
	"squared_error":     func(r *reader) part { return atom.SquaredError(r.matrix(), r.array(), r.array()) },

	"sum":       (*reader).sum,
	"maximum":   func(r *reader) part { return expr.Maximum(rest[*expr.Expr](r)...) },
	"power":     func(r *reader) part { return next[*expr.Expr](r).Pow(r.number()) },
	"log":       func(r *reader) part { return expr.Log(next[*expr.Expr](r)) },
	"exp":       func(r *reader) part { return expr.Exp(next[*expr.Expr](r)) },
	"compose":   (*reader).compose,
	"parameter": (*reader).parameter,
	"product":   func(r *reader) part { return expr.Product(next[*expr.Expr](r), next[*expr.Expr](r)) },

	"diag":     func(r *reader) part { return expr.Diag(r.matrix()) },
	"entries":  func(r *reader) part { return expr.Entries(r.matrix(), r.array()) },
	"at_most":  func(r *reader) part { return r.compared(expr.AtMost) },
	"at_least": func(r *reader) part { return r.compared(expr.AtLeast) },
	"equal":    func(r *reader) part { return r.compared(expr.Equal) },
	"between":  (*reader).between,
}

func (r *reader) read(last bool) (node fmt.Stringer, err error) {
	switch build, known := Operations[r.Op]; {
	case known:
		built := build(r)
		node, err = built, built.Err()
	case r.Op == "problem" && last:
		objective := next[*expr.Expr](r)
		node, err = expr.NewProblem(objective, rest[*expr.Constraint](r)...)
	default:
		r.complain("is no operation that can stand here")
	}
	if len(r.Args)+len(r.Arrays)+len(r.Numbers)+len(r.Name)+len(r.Declared) > 0 || r.Gauge != nil {
		r.complain("has entries that it does not take")
	}
	return node, err
}

func (r *reader) complain(fault string) {
	if r.fault == "" {
		r.fault = fault
	}
}

func take[T any](field *T) (value T) {
	value, *field = *field, value
	return value
}

func shift[T any](r *reader, list *[]T, name string) (value T) {
	if len(*list) == 0 {
		r.complain("has too few " + name)
		return value
	}
	value, *list = (*list)[0], (*list)[1:]
	return value
}

func next[T any](r *reader) (node T) {
	ok := false
	if i := shift(r, &r.Args, "args"); i >= 0 && i < len(r.built) {
		node, ok = r.built[i].(T)
	}
	if !ok {
		r.complain(wrongKind)
	}
	return node
}

func rest[T any](r *reader) (nodes []T) {
	for len(r.Args) > 0 {
		nodes = append(nodes, next[T](r))
	}
	return nodes
}

func (r *reader) matrix() *expr.Matrix { return next[*expr.Matrix](r) }

func (r *reader) number() float64 { return shift(r, &r.Numbers, "numbers") }

func (r *reader) whole() int {
	v := r.number()
	if !(v >= 0 && v < 1<<31) || v != float64(int(v)) {
		r.complain("needs a whole number")
		return 0
	}
	return int(v)
}

// array returns nil for one that is left out; the constructors refuse that where they need it.
func (r *reader) array() mat.Matrix {
	if len(r.Arrays) == 0 {
		return nil
	}
	i := shift(r, &r.Arrays, "arrays")
	if i >= 0 && i < len(r.arrays) {
		return r.arrays[i]
	}
	if i != -1 {
		r.complain("names an array that was not given")
	}
	return nil
}

func (r *reader) vector() []float64 {
	if m := r.array(); m != nil {
		if rows, _ := m.Dims(); rows == 1 {
			return mat.Row(nil, 0, m)
		}
	}
	r.complain("needs an array that holds one vector")
	return nil
}

func (r *reader) sum() part {
	terms, constant := rest[*expr.Expr](r), r.number()
	weights := make([]float64, len(terms))
	for i := range weights {
		weights[i] = r.number()
	}
	return expr.Combination(constant, weights, terms)
}

// variable names those without a name X, Y, Z, X4, X5 and so on.
func (r *reader) variable() part {
	name := fmt.Sprintf("X%d", len(r.variables)+1)
	if letters := "XYZ"; len(r.variables) < len(letters) {
		name = letters[len(r.variables):][:1]
	}
	x := expr.NamedVariable(r.whole(), cmp.Or(take(&r.Name), name))
	x.Building, r.variables = r.ctx, append(r.variables, x)
	return x
}

// parameter takes its value, if it has one, from an array, so that a sweep leaves the text alone.
func (r *reader) parameter() part {
	p := expr.Parameter()
	if len(r.Arrays) == 0 {
		return p
	}
	value := r.vector()
	if len(value) != 1 {
		r.complain("needs an array that holds one number")
		return p
	}
	if r.values == nil {
		r.values = expr.Bindings{}
	}
	r.values[p] = value[0]
	return p
}

func (r *reader) sdiv() part {
	if len(r.Args) > 1 {
		return atom.JointSDiv(r.matrix(), r.matrix())
	}
	return atom.SDiv(r.matrix(), r.array())
}

func (r *reader) distance() part {
	switch joint := len(r.Args) > 1; {
	case joint && r.Gauge != nil:
		return atom.JointGaugeDistance(r.matrix(), r.matrix(), take(&r.Gauge))
	case joint:
		return atom.JointDistance(r.matrix(), r.matrix(), take(&r.Name))
	case r.Gauge != nil:
		return atom.GaugeDistance(r.matrix(), r.array(), take(&r.Gauge))
	}
	return atom.Distance(r.matrix(), r.array(), take(&r.Name))
}

// compared takes a scalar and a number; or a vector and a number, an array, a parameter's expression or another vector.
func (r *reader) compared(how expr.Relation) part {
	left := next[fmt.Stringer](r)
	if e, ok := left.(*expr.Expr); ok && how == expr.AtLeast {
		return e.Times(-1).Compared(expr.AtMost, -r.number())
	} else if ok {
		return e.Compared(how, r.number())
	}
	v, ok := left.(*expr.Vector)
	switch {
	case !ok:
	case len(r.Arrays) > 0:
		return v.Compared(how, r.vector())
	case len(r.Args) == 0:
		return v.Compared(how, []float64{r.number()})
	default:
		switch right := next[fmt.Stringer](r).(type) {
		case *expr.Vector:
			return v.Minus(right).Compared(how, []float64{0})
		case *expr.Expr:
			return expr.Deferred(func(limits ...float64) *expr.Constraint { return v.Compared(how, limits) }, right)
		}
	}
	r.complain(wrongKind)
	return new(expr.Constraint)
}

// between takes two arrays, or two further arguments for multiples of the identity. -1 leaves one out.
func (r *reader) between() part {
	y := r.matrix()
	if len(r.Args) == 0 || y.Err() != nil {
		return atom.Between(y, r.array(), r.array())
	}
	var given []*expr.Expr
	var places []int
	for place := range 2 {
		if len(r.Args) > 0 && r.Args[0] == -1 {
			r.Args = r.Args[1:]
		} else {
			given, places = append(given, next[*expr.Expr](r)), append(places, place)
		}
	}
	return expr.Deferred(func(values ...float64) *expr.Constraint {
		var ends [2]mat.Matrix
		for i, place := range places {
			ends[place] = IdentityTimes(y.D, values[i])
		}
		return atom.Between(y, ends[0], ends[1])
	}, given...)
}

func (r *reader) likelihood() part {
	family := elliptic.Likelihood{Family: take(&r.Name)}
	for _, parameter := range family.Parameters() {
		*parameter = r.number()
		if *parameter == 0 { // which would be read as a default
			return expr.Refused("family", "has a parameter that is 0; give numbers above 0")
		}
	}
	return atom.Likelihood(r.matrix(), r.array(), family)
}

func (r *reader) declared() (c expr.Declared) {
	names := strings.Fields("geodesically_convex convex concave increasing decreasing nonnegative")
	claims := []*bool{&c.GeodesicallyConvex, &c.Convex, &c.Concave, &c.Increasing, &c.Decreasing, &c.Nonnegative}
	for _, name := range take(&r.Declared) {
		if i := slices.Index(names, name); i >= 0 {
			*claims[i] = true
		} else {
			r.complain("declares an unknown property")
		}
	}
	return c
}

func (r *reader) callback() atom.Func {
	id, functions := r.whole(), r.functions
	return func(y, gradient *mat.Dense) (float64, error) {
		if functions == nil {
			return 0, fault.New(fault.Input, "functions", "is nil; the model's function nodes need it")
		}
		return functions(id, y, gradient)
	}
}

func (r *reader) function() part { return atom.Function(r.matrix(), r.callback(), r.declared()) }

func (r *reader) compose() part {
	call := r.callback()
	return expr.Compose(next[*expr.Expr](r), func(f float64) (value, derivative float64, err error) {
		slope := mat.NewDense(1, 1, nil)
		value, err = call(mat.NewDense(1, 1, []float64{f}), slope)
		return value, slope.At(0, 0), err
	}, r.declared())
}

// IdentityTimes returns c·I, as an end of a Loewner interval.
func IdentityTimes(d int, c float64) mat.Matrix {
	return mat.NewDiagDense(d, slices.Repeat([]float64{c}, d))
}
