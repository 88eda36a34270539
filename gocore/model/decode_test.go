package model

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/testkit"
)

var decodeArrays = []mat.Matrix{
	mat.NewDense(2, 2, []float64{2, 1, 1, 3}),
	mat.NewDense(2, 2, []float64{1, 1, 1, 1}),
	mat.NewDense(1, 2, []float64{1, -2}),
	testkit.Normal(testkit.Rand(1), 4, 2),
	mat.NewDense(2, 2, []float64{1e200, 0, 0, 1e-200}),
}

// document puts a variable of order 2 before the given nodes.
func document(nodes ...string) string {
	return `{"version":1,"nodes":[{"op":"variable","numbers":[2]},` + strings.Join(nodes, ",") + `]}`
}

func TestDecodeRefuses(t *testing.T) {
	const logdet = `{"op":"logdet","args":[0]}`
	chain := func(format string, n int) string {
		nodes := []string{logdet}
		for i := 1; i <= n; i++ {
			nodes = append(nodes, fmt.Sprintf(format, i))
		}
		return document(nodes...)
	}
	for text, want := range map[string]string{
		`{"version":2,"nodes":[]}`:                           "version 2",
		`{"version":1,"nodes":[]}`:                           "0 nodes",
		strings.Repeat(" ", maxBytes+1):                      "bytes",
		document(`{"op":"logdet","args":[0],"colour":1}`):    `unknown field "colour"`,
		document(`{"op":"logdet","args":[0],"name":"x"}`):    "does not take",
		document(`{"op":"logdet","args":[1]}`):               "earlier node",
		document(`{"op":"exp","args":[0]}`):                  "right kind",
		document(`{"op":"det","args":[0]}`):                  "no operation",
		document(`{"op":"inv","args":[0]}`):                  "ends with inv(X)",
		document(`{"op":"sdiv","args":[0],"arrays":[9]}`):    "not given",
		document(`{"op":"sdiv","args":[0],"arrays":[3]}`):    "square",
		chain(`{"op":"exp","args":[%d]}`, 300):               "too large",
		chain(`{"op":"maximum","args":[%d,%[1]d]}`, 60):      "too large",
		document(logdet, `{"op":"power","args":[1]}`):        "too few numbers",
		document(logdet, `{"op":"variable","numbers":[.5]}`): "JSON",
	} {
		_, err := Decode(context.Background(), []byte(text), decodeArrays, nil)
		if !errors.Is(err, fault.Input) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s: got %v, want %q", text, err, want)
		}
	}
}

// FuzzDecode requires that any text is refused or gives a problem that can be
// certified and worked on, with no panic and no internal error.
func FuzzDecode(f *testing.F) {
	const kyFan = `"gauge":{"version":1,"gauge":{"kind":"sum","terms":[{"kind":"schatten","p":3},{"kind":"dual","of":{"kind":"ky_fan","k":2}}]}}`
	for _, atom := range []string{
		`"logdet"`, `"trace","arrays":[1]`, `"quad_form","arrays":[2]`, `"norm",` + kyFan, `"smooth_schatten","numbers":[1,0.5]`,
		`"diagonal_loading"`, `"sdiv","arrays":[4]`, `"logdet_divergence","arrays":[0]`, `"distance","arrays":[0],"name":"thompson"`,
		`"likelihood","arrays":[3],"name":"kotz","numbers":[0.5,2,3]`, `"likelihood","arrays":[3],"name":"t","numbers":[3]`,
		`"least_squares","arrays":[3,2]`, `"rank_one_squares","arrays":[0,2]`, `"function","numbers":[0],"declared":["convex"]`,
	} {
		for i, matrix := range []string{`"inv"`, `"congruence","arrays":[0]`, `"hadamard","arrays":[0]`, `"shift","arrays":[1]`, `"scale","numbers":[2]`} {
			f.Add(byte(i), document(`{"args":[0],"op":`+matrix+`}`, `{"args":[1],"op":`+atom+`}`,
				`{"op":"distance","args":[0],"arrays":[0],"name":"riemann"}`, `{"op":"power","args":[3],"numbers":[2]}`,
				`{"op":"exp","args":[4]}`, `{"op":"log","args":[5]}`, `{"op":"maximum","args":[2,4]}`,
				`{"op":"sum","args":[2,4],"numbers":[1,2,3]}`, `{"op":"at_most","args":[3],"numbers":[1]}`,
				`{"op":"between","args":[0],"arrays":[1,0]}`, `{"op":"problem","args":`+[]string{"[7]", "[8]", "[8,9]", "[2,10]", "[6,9,10]"}[i]+`}`))
		}
	}
	f.Fuzz(func(t *testing.T, method byte, text string) {
		ctx, cancel := context.WithTimeout(context.Background(), 200*time.Millisecond)
		defer cancel()
		problem, err := Decode(ctx, []byte(text), decodeArrays, func(_ int, y, _ *mat.Dense) (float64, error) { return y.At(0, 0), nil })
		if err == nil {
			t.Log(problem, problem.Certificate())
			if problem.objective.variables.order() <= 8 {
				name := []string{"auto", "cccp", "pgd", "fw", "lbfgs", "rgd", "rcg"}[method%7]
				_, err = problem.Solve(ctx, new(mat.SymDense), Method{Name: name}, &Settings{Tol: 1e-3, MaxIter: 2, Accelerate: true})
			}
		}
		if errors.Is(err, fault.Internal) {
			t.Fatal(err)
		}
	})
}
