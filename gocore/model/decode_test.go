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
	"spdreg/gocore/model/internal/decode"
)

var decodeArrays = []mat.Matrix{
	mat.NewDense(2, 2, []float64{2, 1, 1, 3}),
	mat.NewDense(2, 2, []float64{1, 1, 1, 1}),
	mat.NewDense(1, 2, []float64{1, -2}),
	testkit.Normal(testkit.Rand(1), 4, 2),
	mat.NewDense(2, 2, []float64{1e200, 0, 0, 1e-200}),
	mat.NewDense(1, 1, []float64{0.5}),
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
		`{"version":2,"nodes":[]}`:                                                                   "version 2",
		`{"version":1,"nodes":[]}`:                                                                   "0 nodes",
		strings.Repeat(" ", 32<<20+1):                                                                "bytes",
		document(`{"op":"logdet","args":[0],"colour":1}`):                                            `unknown field "colour"`,
		document(`{"op":"logdet","args":[0],"name":"x"}`):                                            "does not take",
		document(`{"op":"logdet","args":[1]}`):                                                       "earlier node",
		document(`{"op":"exp","args":[0]}`):                                                          "right kind",
		document(`{"op":"det","args":[0]}`):                                                          "no operation",
		document(`{"op":"inv","args":[0]}`):                                                          "ends with inv(X)",
		document(`{"op":"sdiv","args":[0],"arrays":[9]}`):                                            "not given",
		document(`{"op":"sdiv","args":[0],"arrays":[3]}`):                                            "square",
		chain(`{"op":"exp","args":[%d]}`, 300):                                                       "too large",
		chain(`{"op":"maximum","args":[%d,%[1]d]}`, 60):                                              "too large",
		document(`{"op":"entry","args":[0],"numbers":[0,2]}`):                                        "from 0 to 1",
		document(`{"op":"l1","args":[0],"arrays":[3]}`):                                              "square",
		document(`{"op":"at_most","args":[0],"numbers":[1]}`):                                        "right kind",
		document(`{"op":"parameter","arrays":[2]}`):                                                  "one number",
		document(logdet, `{"op":"product","args":[1,1]}`):                                            "depends on a variable",
		document(`{"op":"sdiv","args":[0],"arrays":[0]}`, `{"op":"equal","args":[1],"numbers":[1]}`): "not linear",
		document(logdet, `{"op":"power","args":[1]}`):                                                "too few numbers",
		document(logdet, `{"op":"variable","numbers":[.5]}`):                                         "JSON",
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
		`"entry","numbers":[0,1]`, `"l1","arrays":[0]`, `"squared_error","arrays":[1,0]`,
	} {
		for i, matrix := range []string{`"inv"`, `"congruence","arrays":[0]`, `"hadamard","arrays":[0]`, `"shift","arrays":[1]`, `"scale","numbers":[2]`} {
			f.Add(byte(i), document(`{"args":[0],"op":`+matrix+`}`, `{"args":[1],"op":`+atom+`}`,
				`{"op":"distance","args":[0],"arrays":[0],"name":"riemann"}`, `{"op":"power","args":[3],"numbers":[2]}`,
				`{"op":"exp","args":[4]}`, `{"op":"log","args":[5]}`, `{"op":"maximum","args":[2,4]}`,
				`{"op":"sum","args":[2,4],"numbers":[1,2,3]}`, `{"op":"at_most","args":[3],"numbers":[1]}`,
				`{"op":"between","args":[0],"arrays":[1,0]}`, `{"op":"problem","args":`+[]string{"[7]", "[8]", "[8,9]", "[2,10]", "[6,9,10]"}[i]+`}`))
		}
	}
	for _, root := range []string{"[3,9,10]", "[8,11,12]", "[6,13,14]", "[17,9,15]", "[18,16]", "[20,13]", "[22,9,11,16]"} {
		f.Add(byte(0), document(`{"op":"variable","numbers":[2],"name":"Y"}`, `{"op":"parameter","arrays":[5]}`,
			`{"op":"squared_error","args":[0],"arrays":[0]}`, `{"op":"kron","args":[0,1]}`, `{"op":"add","args":[0,1,0]}`,
			`{"op":"distance","args":[0,5],"name":"thompson"}`, `{"op":"diag","args":[0]}`, `{"op":"sdiv","args":[0,1]}`,
			`{"op":"equal","args":[7],"numbers":[1]}`, `{"op":"at_least","args":[7],"arrays":[2]}`, `{"op":"at_most","args":[7,2]}`,
			`{"op":"between","args":[1,2,-1]}`, `{"op":"equal","args":[7,7]}`, `{"op":"at_least","args":[3],"numbers":[1]}`,
			`{"op":"between","args":[5,-1,2]}`, `{"op":"between","args":[0,2,2]}`, `{"op":"product","args":[2,3]}`, `{"op":"logdet","args":[4]}`,
			`{"op":"trace","args":[4]}`, `{"op":"compose","args":[19],"numbers":[0],"declared":["convex"]}`, `{"op":"l1","args":[0]}`,
			`{"op":"sum","args":[3,21],"numbers":[0,1,1]}`, `{"op":"entries","args":[5],"arrays":[4]}`, `{"op":"problem","args":`+root+`}`))
	}
	f.Fuzz(func(t *testing.T, method byte, text string) {
		ctx, cancel := context.WithTimeout(context.Background(), 200*time.Millisecond)
		defer cancel()
		problem, err := Decode(ctx, []byte(text), decodeArrays, func(_ int, y, _ *mat.Dense) (float64, error) { return y.At(0, 0), nil })
		if err == nil {
			t.Log(problem, problem.Certificate())
			if problem.inner.Objective.Variables.Order() <= 8 {
				name := []string{"auto", "cccp", "pgd", "fw", "lbfgs", "rgd", "rcg", "spectral"}[method%8]
				_, err = problem.Solve(ctx, new(mat.SymDense), Method{Name: name}, &Settings{Tol: 1e-3, MaxIter: 2, Accelerate: true})
			}
		}
		if errors.Is(err, fault.Internal) {
			t.Fatal(err)
		}
	})
}

func TestBuildingObeysTheContext(t *testing.T) {
	const d = 1200
	ctx := &cancelledLater{Context: t.Context(), polls: 3}
	text := fmt.Sprintf(`{"version":1,"nodes":[{"op":"variable","numbers":[%d]},{"op":"sdiv","args":[0],"arrays":[0]}]}`, d)
	if _, err := Describe(ctx, []byte(text), []mat.Matrix{decode.IdentityTimes(d, 2)}); !errors.Is(err, context.Canceled) {
		t.Errorf("the last node was built to its end: %v", err)
	}
}

// cancelledLater is cancelled once it has been asked some times.
type cancelledLater struct {
	context.Context
	polls int
}

func (c *cancelledLater) Err() error {
	if c.polls--; c.polls < 0 {
		return context.Canceled
	}
	return nil
}
