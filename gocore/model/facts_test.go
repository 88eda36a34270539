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

func midpoint(g geometry, a, b mat.Matrix) mat.Matrix {
	switch g {
	case lines:
		return blend(0.5, a, 0.5, b)
	case inverseLines:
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
func joint(all variables, block func(d int) *mat.Dense) *mat.Dense {
	m, first := mat.NewDense(all.order(), all.order(), nil), 0
	for _, x := range all {
		m.Slice(first, first+x.d, first, first+x.d).(*mat.Dense).Copy(block(x.d))
		first += x.d
	}
	return m
}

// valueAt returns NaN for an error.
func valueAt(e *Expr, all variables, x mat.Matrix, gradient *mat.SymDense) float64 {
	e = Sum(e)
	e.variables = all
	value, err := e.Evaluate(context.Background(), gradient, x)
	if err != nil {
		return math.NaN()
	}
	return value
}

// undefinedAt reports whether e has an excuse for no value at x: the finite argument
// of a logarithm, a power or an exponential in it is outside that function's domain, or huge.
func undefinedAt(e *Expr, all variables, x mat.Matrix) bool {
	if slices.ContainsFunc(e.args, func(arg *Expr) bool { return undefinedAt(arg, all, x) }) {
		return true
	}
	if e.op != opLog && e.op != opExp && e.op != opPower {
		return false
	}
	f := valueAt(e.args[0], all, x, nil)
	value := map[operation]float64{opLog: math.Log(f), opExp: math.Exp(f), opPower: math.Pow(f, e.number)}[e.op]
	return !math.IsNaN(f) && !(math.Abs(value) < 1e50)
}

// refute tries to refute each claim about e, and its gradient, at a pair of random points. NaN refutes any claim.
func refute(rng *rand.Rand, e *Expr) (failures []string) {
	all, f := e.variables, e.facts
	e = bindings{weight: pick(rng, 0, 0.5, 3)}.of(e)
	a, b := joint(all, func(d int) *mat.Dense { return randomSPD(rng, d) }), joint(all, func(d int) *mat.Dense { return randomSPD(rng, d) })
	if undefinedAt(e, all, a) || undefinedAt(e, all, b) {
		return nil
	}
	at := func(e *Expr, x mat.Matrix) float64 { return valueAt(e, all, x, nil) }
	fa, fb := at(e, a), at(e, b)
	below := func(claim string, x, y float64) {
		if !(x <= y || x-y <= 1e-7*(1+math.Abs(x)+math.Abs(y))) {
			failures = append(failures, fmt.Sprintf("%v is not %s: %v > %v", e, claim, x, y))
		}
	}
	below("within its bounds", f.low, fa)
	below("within its bounds", fa, f.high)
	if higher := blend(1, a, 1, joint(all, func(d int) *mat.Dense { return lowRank(rng, d) })); !undefinedAt(e, all, higher) {
		if f.rising {
			below("increasing", fa, at(e, higher))
		}
		if f.falling {
			below("decreasing", at(e, higher), fa)
		}
	}
	for _, g := range []geometry{geodesics, lines, inverseLines} {
		middle := midpoint(g, a, b)
		if (f.convex|f.concave|f.logConcave|f.split)&g == 0 || undefinedAt(e, all, middle) {
			continue
		}
		fm := at(e, middle)
		curved := func(set geometry, claim string, sign float64, phi func(float64) float64) {
			if set&g != 0 && !(math.Abs(phi(fm))+math.Abs(phi(fa))+math.Abs(phi(fb)) > 600) {
				below(claim, 2*sign*phi(fm), sign*(phi(fa)+phi(fb)))
			}
		}
		same := func(v float64) float64 { return v }
		curved(f.convex, "convex", 1, same)
		curved(f.concave, "concave", -1, same)
		curved(f.logConvex, "log-convex", 1, math.Log)
		curved(f.logConcave, "log-concave", -1, math.Log)
		if f.split&g != 0 {
			plus, minus := e.split(g)
			below("its split", math.Abs(at(plus, a)-at(minus, a)-fa), 1e-9*math.Abs(at(plus, a)))
			for _, part := range []*Expr{plus, minus} {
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

func sampleFacts(t *testing.T, rng *rand.Rand, e *Expr) {
	t.Helper()
	for _, failure := range refute(rng, e) {
		t.Error(failure)
	}
}

func TestAtomFacts(t *testing.T) {
	rng := testkit.Rand(1)
	for _, row := range atomTable {
		if e := row.build(rng, Variable(6)); e.facts.String() != row.claims {
			t.Errorf("%v: proved %q, want %q", e, e.facts, row.claims)
		}
		for trial := range 32 {
			sampleFacts(t, rng, row.build(rng, Variable(1+trial%4)))
		}
	}
}

// TestEveryOperationHasARow holds the tables against the decoder's, and against the types in the source that state facts.
func TestEveryOperationHasARow(t *testing.T) {
	sampled := slices.Concat(slices.Collect(maps.Keys(matrixTable)), slices.Collect(maps.Keys(scalarTable)))
	for names := range setTable {
		sampled = append(sampled, strings.Fields(names)...)
	}
	types := map[string]bool{"Vector": true, "index": true, "divergence": true} // which setTable samples, or others embed
	var note func(e *Expr)
	note = func(e *Expr) {
		types[strings.TrimLeft(strings.Replace(fmt.Sprintf("%T", e.atom), "model.", "", 1), "*")] = true
		for _, arg := range e.args {
			note(arg)
		}
	}
	for _, row := range atomTable {
		e := row.build(testkit.Rand(1), Variable(3))
		sampled = append(sampled, row.op)
		if note(e); e.facts.split&lines != 0 {
			_, concave := e.split(lines)
			note(concave)
		}
	}
	for op := range operations {
		if !slices.Contains(sampled, op) {
			t.Errorf("the operation %q has no row", op)
		}
	}
	method := regexp.MustCompile(`(?m)^func \((?:\w+ )?\*?(\w+)\) facts\(\)`)
	for _, file := range must(filepath.Glob("*.go")) {
		for _, match := range method.FindAllSubmatch(must(os.ReadFile(file)), -1) {
			if name := string(match[1]); !types[name] && !strings.HasSuffix(file, "_test.go") {
				t.Errorf("no row builds the atom %s of %s", name, file)
			}
		}
	}
}

func TestFalseClaimsAndNaNAreRefuted(t *testing.T) {
	rng, x := testkit.Rand(3), Variable(2)
	liar := Logdet(x)
	liar.facts.convex = everyPath
	notANumber := Function(x, func(_, _ *mat.Dense) (float64, error) { return math.NaN(), nil }, Declared{Convex: true})
	for _, e := range []*Expr{liar, notANumber} {
		if refute(rng, e) == nil {
			t.Errorf("%v passed", e)
		}
	}
}

func drawn[T any](rng *rand.Rand, table map[string]T) T {
	return table[pick(rng, slices.Sorted(maps.Keys(table))...)]
}

// randomMatrix is built on some variables of one order.
func randomMatrix(rng *rand.Rand, all []*Matrix) *Matrix {
	y := pick(rng, all...)
	for rng.IntN(2) == 0 {
		other := pick(rng, all...)
		if rng.IntN(2) == 0 {
			other = randomMatrix(rng, all)
		}
		if next := pick(rng, matrixTable["inv"], drawn(rng, matrixTable), drawn(rng, matrixTable))(rng, y, other); next.Err() == nil && next.d <= 6 {
			y = next
		}
	}
	return y
}

func randomVariables(trial int) []*Matrix {
	return []*Matrix{Variable(1 + trial%3), Variable(1 + trial%3)}[:1+trial/4%2]
}

func randomExpr(rng *rand.Rand, all []*Matrix, depth int) *Expr {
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
		certificate := must(NewProblem(e)).Certificate()
		if certificate.GeodesicallyConvex {
			certified++
		}
		if certificate.String() == "" {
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
			ones, out := mat.NewDense(y.d, y.d, slices.Repeat([]float64{1}, y.d*y.d)), mat.NewDense(y.d, y.d, nil)
			v := Entries(y, ones)
			for k, entry := range must(v.Evaluate(t.Context(), x)) {
				out.Set(v.entries[k].i, v.entries[k].j, entry)
				out.Set(v.entries[k].j, v.entries[k].i, entry)
			}
			return out
		}
		block := func(d int) *mat.Dense { return randomSPD(rng, d) }
		a, b := joint(y.variables, block), joint(y.variables, block)
		c, outside := drawn(rng, setTable)(rng, y, value(a), value(b))
		for _, g := range []geometry{geodesics, lines, inverseLines} {
			if c.Err() == nil && c.convex&g != 0 {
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
