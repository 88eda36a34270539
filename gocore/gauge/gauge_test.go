package gauge_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
)

func must(g *gauge.Gauge, err error) *gauge.Gauge {
	if err != nil {
		panic(err)
	}
	return g
}

func randomGauge(rng *rand.Rand, depth int) *gauge.Gauge {
	p := []float64{1, 1.01, 1.5, 2, 3, 40, math.Inf(1)}[rng.IntN(7)]
	if depth == 0 {
		return []*gauge.Gauge{
			must(gauge.Schatten(p)), must(gauge.KyFan(1 + rng.IntN(4))), must(gauge.SortedL1([]float64{3, 2, 2, rng.Float64()})),
		}[rng.IntN(3)]
	}
	g := randomGauge(rng, depth-1)
	switch rng.IntN(5) {
	case 0:
		return g.Dual()
	case 1:
		return must(g.LpTransform(p))
	case 2:
		return must(g.Scale(math.Exp(2 * rng.NormFloat64())))
	}
	return must(g.Add(randomGauge(rng, rng.IntN(depth))))
}

func randomVector(rng *rand.Rand) []float64 {
	x := make([]float64, []int{1, 2, 3, 5, 8, 30}[rng.IntN(6)])
	ties := rng.IntN(3) == 0
	for i := range x {
		if x[i] = 2 * rng.NormFloat64(); ties {
			x[i] = math.Round(x[i])
		}
	}
	x[0] += 8 * math.Copysign(float64(rng.IntN(2))+0.125, x[0])
	return x
}

// s is a subgradient at x exactly when Φ*(s) <= 1 and ⟨s,x⟩ = Φ(x); y is the
// prox of x exactly when (x−y)/t is a subgradient at y.
func TestSubgradientAndProxAreOptimal(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 600 {
		g, x := randomGauge(rng, trial%5), randomVector(rng)
		s, y := make([]float64, len(x)), make([]float64, len(x))
		value := g.Subgradient(s, x)
		if a, b, c := value/g.Value(x), floats.Dot(s, x)/value, g.Dual().Value(s); !(math.Abs(a-1)+math.Abs(b-1)+math.Abs(c-1) < 1e-10) {
			t.Errorf("%v at %v: subgradient ratios %v, %v, %v", g, x, a, b, c)
		}
		step := g.Dual().Value(x) * []float64{0.01, 0.3, 0.9, 1.1}[rng.IntN(4)]
		if err := g.Prox(y, x, step); err != nil {
			t.Fatal(err)
		}
		floats.ScaleTo(s, 1/step, floats.SubTo(s, x, y))
		if dual, gap := g.Dual().Value(s), (g.Value(y)-floats.Dot(s, y))/value; !(dual < 1+1e-10 && math.Abs(gap) < 1e-8) {
			t.Errorf("%v at %v, t=%v: prox has dual norm %v and gap %v", g, x, step, dual, gap)
		}
	}
}

// A negligible extra term forces the interior-point route, which must agree with the direct one.
func TestRoutesAgree(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	dust := must(must(gauge.KyFan(2)).Dual().Scale(1e-20))
	for range 100 {
		direct, x := randomGauge(rng, 1), randomVector(rng)
		lifted := must(direct.Add(dust))
		if a, b := direct.Dual().Value(x), lifted.Dual().Value(x); !(math.Abs(a/b-1) < 1e-10) {
			t.Errorf("dual of %v at %v: %v and %v", direct, x, a, b)
		}
		want, got := make([]float64, len(x)), make([]float64, len(x))
		step := 0.37 * direct.Dual().Value(x)
		if err := errors.Join(direct.Prox(want, x, step), lifted.Prox(got, x, step)); err != nil {
			t.Fatal(err)
		}
		if !(floats.Distance(got, want, math.Inf(1)) < 1e-6*floats.Norm(x, 2)) {
			t.Errorf("prox of %v at %v: %v and %v", direct, x, want, got)
		}
	}
}

func TestKnownValuesAtAnyScale(t *testing.T) {
	two, l3 := must(gauge.KyFan(2)), must(gauge.Schatten(3))
	for g, want := range map[*gauge.Gauge]float64{
		l3: math.Cbrt(92), two: 7, two.Dual(): 4, must(two.LpTransform(2)): 5,
		must(gauge.SortedL1([]float64{2, 1, 0.5, 0.1})): 11.5,
		must(must(two.Scale(4)).LpTransform(2)):         10,
		must(two.Add(must(gauge.Schatten(1)))).Dual():   2,
		must(l3.Dual().Add(two)):                        7 + math.Pow(9+math.Sqrt(27), 2.0/3),
	} {
		for _, unit := range []float64{1, 1e-300, 1e300} {
			if got := g.Value([]float64{-3 * unit, unit, 4 * unit}) / unit; !(math.Abs(got/want-1) < 1e-14) {
				t.Errorf("%v in units of %g: got %v, want %v", g, unit, got, want)
			}
		}
	}
}

func TestAsSchatten(t *testing.T) {
	three := must(gauge.KyFan(3))
	g := must(must(three.Add(must(must(gauge.Schatten(1)).Scale(3)))).LpTransform(2)).Dual()
	if c, p, ok := g.AsSchatten(3); !ok || c != 0.5 || p != 2 {
		t.Errorf("got %v·ℓ%v, %v", c, p, ok)
	}
	if _, _, ok := g.AsSchatten(4); ok {
		t.Error("Ky Fan 3 is not ℓ₁ on four entries")
	}
}

func TestJSONRoundTrip(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 200 {
		g := randomGauge(rng, 3)
		text, err := g.MarshalJSON()
		if err != nil {
			t.Fatal(err)
		}
		if back := must(gauge.Parse(text)); back.String() != g.String() {
			t.Errorf("%v came back as %v", g, back)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	wrap := func(node string) string { return `{"version":1,"gauge":` + node + `}` }
	deep := strings.Repeat(`{"kind":"scale","factor":1,"of":`, 20) + `{"kind":"ky_fan","k":1}` + strings.Repeat("}", 20)
	for text, want := range map[string]string{
		`{"version":2,"new":0}`:                      "version 2",
		`{"version":1}`:                              "lacks a part",
		wrap(`{"kind":"ky_fan","k":1}`) + "x":        "JSON",
		wrap(`{"kind":"ky_fan","k":1,"q":2}`):        `unknown field "q"`,
		wrap(`{"kind":"ky_fan","k":1,"p":2}`):        "give exactly: k",
		wrap(`{"kind":"ky_fan","k":0}`):              "k >= 1",
		wrap(`{"kind":"schatten","p":0.5}`):          "p >= 1",
		wrap(`{"kind":"sorted_l1","weights":[1,2]}`): "weights[1]",
		wrap(`{"kind":"sum","terms":[null]}`):        "lacks a part",
		wrap(deep):                                   "too large",
	} {
		if _, err := gauge.Parse([]byte(text)); !errors.Is(err, fault.Input) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
