package model

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
	"spdreg/gocore/model/internal/atom"
	"spdreg/gocore/model/internal/decode"
	"spdreg/gocore/model/internal/expr"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func product(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

// blend returns the symmetric part of a·x + b·y.
func blend(a float64, x mat.Matrix, b float64, y mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Apply(func(i, j int, v float64) float64 { return (a*(v+x.At(j, i)) + b*(y.At(i, j)+y.At(j, i))) / 2 }, x)
	return &m
}

func raised(x mat.Matrix, p float64) *mat.SymDense {
	var m mat.SymDense
	d, _ := x.Dims()
	if err := m.PowPSD(mat.NewSymDense(d, blend(1, x, 0, x).RawMatrix().Data), p); err != nil {
		panic(err)
	}
	return &m
}

func midpoint(g expr.Geometry, a, b mat.Matrix) mat.Matrix {
	switch g {
	case expr.Lines:
		return blend(0.5, a, 0.5, b)
	case expr.InverseLines:
		return raised(blend(0.5, raised(a, -1), 0.5, raised(b, -1)), -1)
	}
	root, inverse := raised(a, 0.5), raised(a, -0.5)
	return raised(product(root, raised(product(inverse, b, inverse), 0.5), root), 1)
}

func randomSPD(rng *rand.Rand, d int) *mat.Dense {
	values, level := make([]float64, d), rng.NormFloat64()
	for i := range values {
		values[i] = math.Exp(level + 0.8*rng.NormFloat64())
	}
	return testkit.WithSpectrum(rng, values)
}

func lowRank(rng *rand.Rand, d int) *mat.Dense {
	g := testkit.Normal(rng, d, max(d-1, 1))
	return product(g, g.T())
}

func magnitudes(rng *rand.Rand, d int) *mat.Dense {
	m := testkit.Normal(rng, d, d)
	m.Apply(func(_, _ int, v float64) float64 { return math.Abs(v) }, m)
	return m
}

// rounded returns a matrix as it comes from a float32 file.
func rounded(m *mat.Dense) mat.Matrix {
	m.Apply(func(_, _ int, v float64) float64 { return float64(float32(v)) }, m)
	return gocore.WithEpsilon(m, 0x1p-23)
}

// joint returns a block-diagonal matrix with a block for each variable.
func joint(all expr.Variables, block func(d int) *mat.Dense) *mat.Dense {
	m, first := mat.NewDense(all.Order(), all.Order(), nil), 0
	for _, x := range all {
		m.Slice(first, first+x.D, first, first+x.D).(*mat.Dense).Copy(block(x.D))
		first += x.D
	}
	return m
}

// valueAt returns NaN for an error.
func valueAt(e *expr.Expr, all expr.Variables, x mat.Matrix, gradient *mat.SymDense) float64 {
	value, err := (*Expr)(e.Over(all)).Evaluate(context.Background(), gradient, x)
	if err != nil {
		return math.NaN()
	}
	return value
}

// undefinedAt reports whether e has an excuse for no value at x: the finite argument
// of a logarithm, a power or an exponential in it is outside that function's domain, or huge.
func undefinedAt(e *expr.Expr, all expr.Variables, x mat.Matrix) bool {
	if slices.ContainsFunc(e.Args, func(arg *expr.Expr) bool { return undefinedAt(arg, all, x) }) {
		return true
	}
	if e.Op != expr.OpLog && e.Op != expr.OpExp && e.Op != expr.OpPower {
		return false
	}
	f := valueAt(e.Args[0], all, x, nil)
	value := map[expr.Operation]float64{expr.OpLog: math.Log(f), expr.OpExp: math.Exp(f), expr.OpPower: math.Pow(f, e.Number)}[e.Op]
	return !math.IsNaN(f) && !(math.Abs(value) < 1e50)
}

// refute tries to refute each claim about e, and its gradient, at a pair of random points. NaN refutes any claim.
func refute(rng *rand.Rand, e *expr.Expr) (failures []string) {
	all, f := e.Variables, e.Facts
	e = expr.Bindings{weight: pick(rng, 0, 0.5, 3)}.Of(e)
	a, b := joint(all, func(d int) *mat.Dense { return randomSPD(rng, d) }), joint(all, func(d int) *mat.Dense { return randomSPD(rng, d) })
	if undefinedAt(e, all, a) || undefinedAt(e, all, b) {
		return nil
	}
	at := func(e *expr.Expr, x mat.Matrix) float64 { return valueAt(e, all, x, nil) }
	fa, fb := at(e, a), at(e, b)
	below := func(claim string, x, y float64) {
		if !(x <= y || x-y <= 1e-7*(1+math.Abs(x)+math.Abs(y))) {
			failures = append(failures, fmt.Sprintf("%v is not %s: %v > %v", e, claim, x, y))
		}
	}
	below("within its bounds", f.Low, fa)
	below("within its bounds", fa, f.High)
	if higher := blend(1, a, 1, joint(all, func(d int) *mat.Dense { return lowRank(rng, d) })); !undefinedAt(e, all, higher) {
		if f.Rising {
			below("increasing", fa, at(e, higher))
		}
		if f.Falling {
			below("decreasing", at(e, higher), fa)
		}
	}
	for _, g := range []expr.Geometry{expr.Geodesics, expr.Lines, expr.InverseLines} {
		middle := midpoint(g, a, b)
		if (f.Convex|f.Concave|f.LogConcave|f.Split)&g == 0 || undefinedAt(e, all, middle) {
			continue
		}
		fm := at(e, middle)
		curved := func(set expr.Geometry, claim string, sign float64, phi func(float64) float64) {
			if set&g != 0 && !(math.Abs(phi(fm))+math.Abs(phi(fa))+math.Abs(phi(fb)) > 600) {
				below(claim, 2*sign*phi(fm), sign*(phi(fa)+phi(fb)))
			}
		}
		same := func(v float64) float64 { return v }
		curved(f.Convex, "convex", 1, same)
		curved(f.Concave, "concave", -1, same)
		curved(f.LogConvex, "log-convex", 1, math.Log)
		curved(f.LogConcave, "log-concave", -1, math.Log)
		if f.Split&g != 0 {
			plus, minus := e.Split(g)
			below("its split", math.Abs(at(plus, a)-at(minus, a)-fa), 1e-9*math.Abs(at(plus, a)))
			for _, part := range []*expr.Expr{plus, minus} {
				below("split into convex parts", 2*at(part, middle), at(part, a)+at(part, b))
			}
		}
	}
	if math.Abs(fa) < 1e6 {
		const h = 1e-7
		var gradient mat.SymDense
		below("the same with its gradient", math.Abs(valueAt(e, all, a, &gradient)-fa), 1e-9*math.Abs(fa))
		slope := (at(e, blend(1, a, h, b)) - at(e, blend(1, a, -h, b))) / (2 * h)
		if !gradient.IsEmpty() {
			want := mat.Trace(product(&gradient, b))
			below("as steep as its gradient", math.Abs(slope-want), 1e-4*(1+math.Abs(want)+math.Abs(fa)))
		}
	}
	return failures
}

func sampleFacts(t *testing.T, rng *rand.Rand, e *expr.Expr) {
	t.Helper()
	for _, failure := range refute(rng, e) {
		t.Error(failure)
	}
}

func TestAtomFacts(t *testing.T) {
	rng := testkit.Rand(1)
	for _, row := range atomTable {
		if e := row.build(rng, expr.Variable(6)); e.Facts.String() != row.claims {
			t.Errorf("%v: proved %q, want %q", e, e.Facts, row.claims)
		}
		for trial := range 32 {
			sampleFacts(t, rng, row.build(rng, expr.Variable(1+trial%4)))
		}
	}
}

// TestEveryOperationHasARow holds the tables against the decoder's, and against the types in the source that state facts.
func TestEveryOperationHasARow(t *testing.T) {
	sampled := slices.Concat(slices.Collect(maps.Keys(matrixTable)), slices.Collect(maps.Keys(scalarTable)))
	for names := range setTable {
		sampled = append(sampled, strings.Fields(names)...)
	}
	types := map[string]bool{"anchored": true} // which others embed
	var note func(e *expr.Expr)
	note = func(e *expr.Expr) {
		types[strings.TrimLeft(strings.Replace(fmt.Sprintf("%T", e.Atom), "atom.", "", 1), "*")] = true
		for _, arg := range e.Args {
			note(arg)
		}
	}
	for _, row := range atomTable {
		e := row.build(testkit.Rand(1), expr.Variable(3))
		sampled = append(sampled, row.op)
		if note(e); e.Facts.Split&expr.Lines != 0 {
			_, concave := e.Split(expr.Lines)
			note(concave)
		}
	}
	for op := range decode.Operations {
		if !slices.Contains(sampled, op) {
			t.Errorf("the operation %q has no row", op)
		}
	}
	method := regexp.MustCompile(`(?m)^func \((?:\w+ )?\*?(\w+)\) Facts\(\)`)
	for _, file := range must(filepath.Glob("internal/atom/*.go")) {
		for _, match := range method.FindAllSubmatch(must(os.ReadFile(file)), -1) {
			if name := string(match[1]); !types[name] && !strings.HasSuffix(file, "_test.go") {
				t.Errorf("no row builds the atom %s of %s", name, file)
			}
		}
	}
}

func TestFalseClaimsAndNaNAreRefuted(t *testing.T) {
	rng, x := testkit.Rand(3), expr.Variable(2)
	liar := atom.Logdet(x)
	liar.Facts.Convex = expr.EveryPath
	notANumber := atom.Function(x, func(_, _ *mat.Dense) (float64, error) { return math.NaN(), nil }, expr.Declared{Convex: true})
	for _, e := range []*expr.Expr{liar, notANumber} {
		if refute(rng, e) == nil {
			t.Errorf("%v passed", e)
		}
	}
}

func drawn[T any](rng *rand.Rand, table map[string]T) T {
	return table[pick(rng, slices.Sorted(maps.Keys(table))...)]
}

// randomMatrix is built on some variables of one order.
func randomMatrix(rng *rand.Rand, all []*expr.Matrix) *expr.Matrix {
	y := pick(rng, all...)
	for rng.IntN(2) == 0 {
		other := pick(rng, all...)
		if rng.IntN(2) == 0 {
			other = randomMatrix(rng, all)
		}
		if next := pick(rng, matrixTable["inv"], drawn(rng, matrixTable), drawn(rng, matrixTable))(rng, y, other); next.Err() == nil && next.D <= 6 {
			y = next
		}
	}
	return y
}

func randomVariables(trial int) []*expr.Matrix {
	return []*expr.Matrix{expr.Variable(1 + trial%3), expr.Variable(1 + trial%3)}[:1+trial/4%2]
}

func randomExpr(rng *rand.Rand, all []*expr.Matrix, depth int) *expr.Expr {
	for depth == 0 {
		if e := pick(rng, atomTable...).build(rng, randomMatrix(rng, all)); e.Err() == nil {
			return e
		}
	}
	return drawn(rng, scalarTable)(rng, randomExpr(rng, all, depth-1), randomExpr(rng, all, rng.IntN(depth)))
}

func TestRandomExpressionsKeepTheirClaims(t *testing.T) {
	rng, certified := testkit.Rand(2), 0
	const trials = 3000
	for trial := range trials {
		e := randomExpr(rng, randomVariables(trial), trial%4)
		problem := must(expr.NewProblem(e))
		if problem.Convex()&expr.Geodesics != 0 {
			certified++
		}
		if problem.Explain() == "" {
			t.Errorf("%v has no reasons", e)
		}
		for range 2 {
			sampleFacts(t, rng, e)
		}
	}
	if certified < trials/4 {
		t.Errorf("only %d of %d expressions were certified", certified, trials)
	}
}

func TestSetsThatAreCalledConvexHoldTheirMidpoints(t *testing.T) {
	rng, claims := testkit.Rand(4), 0
	for trial := range 1000 {
		y := randomMatrix(rng, randomVariables(trial))
		value := func(x mat.Matrix) *mat.Dense {
			ones, out := mat.NewDense(y.D, y.D, slices.Repeat([]float64{1}, y.D*y.D)), mat.NewDense(y.D, y.D, nil)
			v := expr.Entries(y, ones)
			for k, entry := range must(v.Evaluate(t.Context(), x)) {
				out.Set(v.Entries[k].I, v.Entries[k].J, entry)
				out.Set(v.Entries[k].J, v.Entries[k].I, entry)
			}
			return out
		}
		block := func(d int) *mat.Dense { return randomSPD(rng, d) }
		a, b := joint(y.Variables, block), joint(y.Variables, block)
		c, outside := drawn(rng, setTable)(rng, y, value(a), value(b))
		for _, g := range []expr.Geometry{expr.Geodesics, expr.Lines, expr.InverseLines} {
			if c.Err() == nil && c.Convex&g != 0 {
				claims++
				if gap := outside(value(midpoint(g, a, b))); !(gap < 1e-8) {
					t.Errorf("%v is not convex on the paths %d: a midpoint is outside by %g", c, g, gap)
				}
			}
		}
	}
	if claims < 1000 {
		t.Errorf("only %d claims were made", claims)
	}
}
