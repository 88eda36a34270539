package model

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/strict"
)

const maxBytes = 32 << 20

const wrongKind = "has an argument that is not an earlier node of the right kind"

// Functions evaluates the function node with the given id, as a [Func] does. For a compose node, y is
// the 1×1 matrix of the inner value, and the gradient is the derivative.
type Functions func(id int, y, gradient *mat.Dense) (float64, error)

// Decode reads a problem, or an objective alone, from the versioned JSON node list
// that include/spdreg.h describes. That header's columns are the rows of the
// arrays here. Size and depth are bounded, and unknown keys are refused.
func Decode(ctx context.Context, text []byte, arrays []mat.Matrix, functions Functions) (*Problem, error) {
	r := &reader{ctx: ctx, arrays: arrays, functions: functions}
	root, err := r.decode(text)
	if e, ok := root.(*Expr); ok {
		root, err = NewProblem(e)
	}
	if err != nil {
		return nil, err
	}
	problem, ok := root.(*Problem)
	if !ok {
		return nil, fault.New(fault.Input, "model", "ends with %v; end it with a problem or a scalar node", root)
	}
	if r.values == nil {
		return problem, nil
	}
	return problem.Bind(r.values)
}

// DecodeVector reads a node list whose root is a vector.
func DecodeVector(ctx context.Context, text []byte, arrays []mat.Matrix) (*Vector, error) {
	root, err := (&reader{ctx: ctx, arrays: arrays}).decode(text)
	v, ok := root.(*Vector)
	if err == nil && !ok {
		err = fault.New(fault.Input, "model", "ends with %v; end it with a diag or an entries node", root)
	}
	return v, err
}

// Describe checks a node list whose root is of any kind, and returns that root as text.
func Describe(ctx context.Context, text []byte, arrays []mat.Matrix) (string, error) {
	root, err := (&reader{ctx: ctx, arrays: arrays}).decode(text)
	if err != nil {
		return "", err
	}
	return root.String(), nil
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
	variables variables
	values    bindings
}

func (r *reader) decode(text []byte) (fmt.Stringer, error) {
	var doc struct {
		Version int      `json:"version"`
		Nodes   []record `json:"nodes"`
	}
	if err := strict.Decode("model", text, maxBytes, &doc); err != nil {
		return nil, err
	}
	if len(doc.Nodes) == 0 || len(doc.Nodes) > maxSize {
		return nil, fault.New(fault.Input, "model", "has %d nodes; give from 1 to %d", len(doc.Nodes), maxSize)
	}
	defer func() {
		for _, x := range r.variables {
			x.building = context.Background()
		}
	}()
	for i, record := range doc.Nodes {
		if err := r.ctx.Err(); err != nil {
			return nil, err
		}
		r.record = record
		node, err := r.read(i == len(doc.Nodes)-1)
		if r.fault != "" {
			return nil, fault.At(fault.Input, "nodes", i, "(%.40q) %s; see the table in spdreg.h", r.Op, r.fault)
		}
		if err != nil {
			return nil, err
		}
		r.built = append(r.built, node)
	}
	return r.built[len(r.built)-1], nil
}

// part is a Matrix, an Expr, a Vector or a Constraint.
type part interface {
	fmt.Stringer
	Err() error
}

var operations = map[string]func(r *reader) part{
	"variable":   (*reader).variable,
	"inv":        func(r *reader) part { return Inv(r.matrix()) },
	"congruence": func(r *reader) part { return Congruence(r.matrix(), r.array()) },
	"hadamard":   func(r *reader) part { return Hadamard(r.matrix(), r.array()) },
	"shift":      func(r *reader) part { return r.matrix().Plus(r.array()) },
	"scale":      func(r *reader) part { return r.matrix().Times(r.number()) },
	"add":        func(r *reader) part { return Add(rest[*Matrix](r)...) },
	"kron":       func(r *reader) part { return Kron(r.matrix(), r.matrix()) },

	"logdet":            func(r *reader) part { return Logdet(r.matrix()) },
	"trace":             func(r *reader) part { return Trace(r.matrix(), r.array()) },
	"quad_form":         func(r *reader) part { return QuadForm(r.matrix(), r.array()) },
	"norm":              func(r *reader) part { return Norm(r.matrix(), take(&r.Gauge)) },
	"smooth_schatten":   func(r *reader) part { return SmoothSchatten(r.matrix(), r.number(), r.number()) },
	"diagonal_loading":  func(r *reader) part { return DiagonalLoading(r.matrix()) },
	"sdiv":              (*reader).sdiv,
	"sdiv_sum":          func(r *reader) part { return SDivSum(r.matrix(), r.array(), r.vector()) },
	"logdet_divergence": func(r *reader) part { return LogdetDivergence(r.matrix(), r.array()) },
	"distance":          (*reader).distance,
	"likelihood":        (*reader).likelihood,
	"least_squares":     func(r *reader) part { return LeastSquares(r.matrix(), r.array(), r.vector()) },
	"rank_one_squares":  func(r *reader) part { return RankOneSquares(r.matrix(), r.array(), r.vector()) },
	"function":          (*reader).function,
	"entry":             func(r *reader) part { return Entry(r.matrix(), r.whole(), r.whole()) },
	"l1":                func(r *reader) part { return L1(r.matrix(), r.array()) },
	"squared_error":     func(r *reader) part { return SquaredError(r.matrix(), r.array(), r.array()) },

	"sum":       (*reader).sum,
	"maximum":   func(r *reader) part { return Maximum(rest[*Expr](r)...) },
	"power":     func(r *reader) part { return next[*Expr](r).Pow(r.number()) },
	"log":       func(r *reader) part { return Log(next[*Expr](r)) },
	"exp":       func(r *reader) part { return Exp(next[*Expr](r)) },
	"compose":   (*reader).compose,
	"parameter": (*reader).parameter,
	"product":   func(r *reader) part { return Product(next[*Expr](r), next[*Expr](r)) },

	"diag":     func(r *reader) part { return Diag(r.matrix()) },
	"entries":  func(r *reader) part { return Entries(r.matrix(), r.array()) },
	"at_most":  func(r *reader) part { return r.compared(atMost) },
	"at_least": func(r *reader) part { return r.compared(atLeast) },
	"equal":    func(r *reader) part { return r.compared(equal) },
	"between":  (*reader).between,
}

func (r *reader) read(last bool) (node fmt.Stringer, err error) {
	switch build, known := operations[r.Op]; {
	case known:
		built := build(r)
		node, err = built, built.Err()
	case r.Op == "problem" && last:
		objective := next[*Expr](r)
		node, err = NewProblem(objective, rest[*Constraint](r)...)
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

func (r *reader) matrix() *Matrix { return next[*Matrix](r) }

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
		if rows, columns := m.Dims(); rows == 1 {
			values := make([]float64, columns)
			for j := range values {
				values[j] = m.At(0, j)
			}
			return values
		}
	}
	r.complain("needs an array that holds one vector")
	return nil
}

func (r *reader) sum() part {
	terms, constant := rest[*Expr](r), r.number()
	weights := make([]float64, len(terms))
	for i := range weights {
		weights[i] = r.number()
	}
	return combination(constant, weights, terms)
}

// variable names those without a name X, Y, Z, X4, X5 and so on.
func (r *reader) variable() part {
	name := fmt.Sprintf("X%d", len(r.variables)+1)
	if letters := "XYZ"; len(r.variables) < len(letters) {
		name = letters[len(r.variables):][:1]
	}
	x := NamedVariable(r.whole(), cmp.Or(take(&r.Name), name))
	x.building, r.variables = r.ctx, append(r.variables, x)
	return x
}

// parameter takes its value, if it has one, from an array, so that a sweep leaves the text alone.
func (r *reader) parameter() part {
	p := Parameter()
	if len(r.Arrays) == 0 {
		return p
	}
	value := r.vector()
	if len(value) != 1 {
		r.complain("needs an array that holds one number")
		return p
	}
	if r.values == nil {
		r.values = bindings{}
	}
	r.values[p] = value[0]
	return p
}

func (r *reader) sdiv() part {
	if len(r.Args) > 1 {
		return JointSDiv(r.matrix(), r.matrix())
	}
	return SDiv(r.matrix(), r.array())
}

func (r *reader) distance() part {
	switch joint := len(r.Args) > 1; {
	case joint && r.Gauge != nil:
		return JointGaugeDistance(r.matrix(), r.matrix(), take(&r.Gauge))
	case joint:
		return JointDistance(r.matrix(), r.matrix(), take(&r.Name))
	case r.Gauge != nil:
		return GaugeDistance(r.matrix(), r.array(), take(&r.Gauge))
	}
	return Distance(r.matrix(), r.array(), take(&r.Name))
}

// compared takes a scalar and a number; or a vector and a number, an array, a parameter's expression or another vector.
func (r *reader) compared(how relation) part {
	left := next[fmt.Stringer](r)
	if e, ok := left.(*Expr); ok && how == atLeast {
		return e.Times(-1).AtMost(-r.number())
	} else if ok {
		return e.compared(how, r.number())
	}
	v, ok := left.(*Vector)
	switch {
	case !ok:
	case len(r.Arrays) > 0:
		return v.compared(how, r.vector())
	case len(r.Args) == 0:
		return v.compared(how, []float64{r.number()})
	default:
		switch right := next[fmt.Stringer](r).(type) {
		case *Vector:
			return v.Minus(right).compared(how, []float64{0})
		case *Expr:
			return Deferred(func(limits ...float64) *Constraint { return v.compared(how, limits) }, right)
		}
	}
	r.complain(wrongKind)
	return new(Constraint)
}

// between takes two arrays, or two further arguments for multiples of the identity. -1 leaves one out.
func (r *reader) between() part {
	y := r.matrix()
	if len(r.Args) == 0 || y.Err() != nil {
		return Between(y, r.array(), r.array())
	}
	var given []*Expr
	var places []int
	for place := range 2 {
		if len(r.Args) > 0 && r.Args[0] == -1 {
			r.Args = r.Args[1:]
		} else {
			given, places = append(given, next[*Expr](r)), append(places, place)
		}
	}
	return Deferred(func(values ...float64) *Constraint {
		var ends [2]mat.Matrix
		for i, place := range places {
			ends[place] = identityTimes(y.d, values[i])
		}
		return Between(y, ends[0], ends[1])
	}, given...)
}

func (r *reader) likelihood() part {
	family := Family{Name: take(&r.Name)}
	switch family.Name {
	case "t":
		family.Nu = r.number()
	case "kotz":
		family.A, family.B, family.Kappa = r.number(), r.number(), r.number()
		if family.A == 0 || family.B == 0 || family.Kappa == 0 { // Family would read these as defaults
			return refused("a", "or b or kappa is 0; give numbers above 0")
		}
	}
	return Likelihood(r.matrix(), r.array(), family)
}

func (r *reader) declared() (c Declared) {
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

func (r *reader) callback() Func {
	id, functions := r.whole(), r.functions
	return func(y, gradient *mat.Dense) (float64, error) {
		if functions == nil {
			return 0, fault.New(fault.Input, "functions", "is nil; the model's function nodes need it")
		}
		return functions(id, y, gradient)
	}
}

func (r *reader) function() part { return Function(r.matrix(), r.callback(), r.declared()) }

func (r *reader) compose() part {
	call := r.callback()
	return Compose(next[*Expr](r), func(f float64) (value, derivative float64, err error) {
		slope := mat.NewDense(1, 1, nil)
		value, err = call(mat.NewDense(1, 1, []float64{f}), slope)
		return value, slope.At(0, 0), err
	}, r.declared())
}
