package metric

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

func zeros(count, d int) spd.Stack {
	return spd.Stack{Data: make([]float64, count*d*d), Count: count, Dim: d, Stride: d}
}

// padded returns random matrices whose rows lie further apart than their length.
func padded(seed uint64, count, d int) Argument {
	rng, s := testkit.Rand(seed), spd.Stack{Data: make([]float64, count*d*(d+2)), Count: count, Dim: d, Stride: d + 2}
	for i := range count {
		spd.Raw(s, i).Dense().Copy(testkit.SPD(rng, d, 30))
	}
	return Argument{"A", s}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eachCase runs a test for each row of the table that passes a filter, on each kernel, at several orders.
func eachCase(t *testing.T, has func(*Metric) bool, test func(t *testing.T, team *par.Team, m *Metric, d int)) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, m := range metrics {
			if has(m) {
				t.Run(m.name, func(t *testing.T) {
					for _, d := range []int{1, 2, 3, 7, 18} {
						testkit.Run(t, func(team *par.Team) { test(t, team, m, d) })
					}
				})
			}
		}
	})
}

// function applies f to the eigenvalues, by gonum.
func function(a mat.Matrix, f func(float64) float64) *mat.Dense {
	d, _ := a.Dims()
	var (
		eigen        mat.EigenSym
		vectors, out mat.Dense
	)
	eigen.Factorize(mat.NewSymDense(d, mat.DenseCopyOf(a).RawMatrix().Data), true)
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	for i, value := range values {
		values[i] = f(value)
	}
	out.Product(&vectors, mat.NewDiagDense(d, values), vectors.T())
	return &out
}

func factor(a mat.Matrix, logDiagonal bool) *mat.TriDense {
	var (
		cholesky mat.Cholesky
		l        mat.TriDense
	)
	cholesky.Factorize(a.(mat.Symmetric))
	cholesky.LTo(&l)
	for i := 0; i < cholesky.SymmetricDim() && logDiagonal; i++ {
		l.SetTri(i, i, math.Log(l.At(i, i)))
	}
	return &l
}

func reference(name string, a, b mat.Matrix) float64 {
	var work mat.Dense
	switch name {
	case "euclid":
		work.Sub(a, b)
	case "harmonic":
		reciprocal := func(x float64) float64 { return 1 / x }
		work.Sub(function(a, reciprocal), function(b, reciprocal))
	case "chol", "logchol":
		work.Sub(factor(a, name == "logchol"), factor(b, name == "logchol"))
	case "logeuclid":
		work.Sub(function(a, math.Log), function(b, math.Log))
	case "wasserstein":
		work.Product(function(a, math.Sqrt), b, function(a, math.Sqrt))
		return math.Sqrt(max(mat.Trace(a)+mat.Trace(b)-2*mat.Trace(function(&work, math.Sqrt)), 0))
	default:
		whitener := function(a, func(x float64) float64 { return 1 / math.Sqrt(x) })
		work.Product(whitener, b, whitener)
		var logs []float64
		function(&work, func(x float64) float64 { logs = append(logs, math.Log(x)); return x })
		var divergence, left, right float64
		for _, u := range logs {
			divergence += math.Log(math.Cosh(u / 2))
			left, right = left+(math.Expm1(-u)+u)/2, right+(math.Expm1(u)-u)/2
		}
		return map[string]float64{
			"kullback": left, "kullback_right": right, "kullback_sym": left + right,
			"riemann": floats.Norm(logs, 2), "thompson": floats.Norm(logs, math.Inf(1)), "logdet": math.Sqrt(divergence),
		}[name]
	}
	return mat.Norm(&work, 2)
}

func TestDistancesAgreeWithGonum(t *testing.T) {
	eachCase(t, func(*Metric) bool { return true }, func(t *testing.T, team *par.Team, m *Metric, d int) {
		for _, p := range []spd.Pairing{{Blocks: 1, A: 2, B: 11}, {Blocks: 3, A: 10, B: 2}, {Blocks: 9, A: 1, B: 1}} {
			a, b, got := padded(1, p.Blocks*p.A, d), padded(2, p.Blocks*p.B, d), make([]float64, p.Count())
			must(t, m.Distances(team, got, &a, &b, p.Blocks, false))
			for k := range got {
				i, j := p.At(k)
				if want := reference(m.name, a.At(i), b.At(j)); !(math.Abs(got[k]-want) <= 1e-9*want) {
					t.Fatalf("d=%d, %v, pair %d: got %v, want %v", d, p, k, got[k], want)
				}
			}
		}
		const n = 35
		all, half, full := padded(3, n, d), make([]float64, n*n), make([]float64, n*n)
		floats.AddConst(math.NaN(), half)
		must(t, m.Pairwise(team, half, all, true))
		must(t, m.Distances(team, full, &all, &all, 1, true))
		if !floats.EqualApprox(half, full, 1e-10) {
			t.Errorf("d=%d: the mirrored distances differ from the full ones", d)
		}
	})
}

// chunks is a source in several parts, as a cluster holds it.
type chunks []*Sample

func (c chunks) Sum(t *par.Team, term data.Term[*Sample]) error {
	sums, _ := data.ResultsOf(term)
	total, part := make([]float64, sums.Len()), make([]float64, sums.Len())
	for _, sample := range c {
		own := Terms.Decode(data.NameOf(term), data.Encode(nil, term))
		data.Evaluate(t, sample, sample.Dim, own)
		found, _ := data.ResultsOf(own)
		found.Store(t, part)
		floats.Add(total, part)
	}
	sums.Load(t, total)
	return nil
}

func TestMeanOfChunks(t *testing.T) {
	eachCase(t, func(m *Metric) bool { return m.mean != nil }, func(t *testing.T, team *par.Team, m *Metric, d int) {
		mats, want := padded(4, 14, d), zeros(1, d)
		weights := []float64{0, 0, 3, 1, 4, 1, 5, 9, 2, 6, 0, 3, 5, 8}
		whole, err := m.Means(team, want, mats.Stack, weights, nil)
		must(t, err)
		floats.Scale(1/floats.Sum(weights), weights)
		var source chunks
		for _, cut := range [][2]int{{0, 2}, {2, 2}, {2, 13}, {13, 14}} {
			sample, err := m.SampleOfPart(team, spd.Part(mats.Stack, cut[0], cut[1]), weights[cut[0]:cut[1]], nil, false)
			must(t, err)
			source = append(source, sample)
		}
		got, err := m.Mean(team, Set{source, d, 11}, solve.Defaults())
		must(t, err)
		testkit.Near(t, "mean", got.X.Dense(), want.At(0), 1e-9)
		if !(math.Abs(got.Info.Objective-whole.Objective) <= 1e-9*whole.Objective) {
			t.Errorf("d=%d: objective %v, want %v", d, got.Info.Objective, whole.Objective)
		}
	})
}

// At a mean the tangent vectors to the members cancel, and at a median off the members their directions do.
func TestCentresBalanceTheirTangentVectors(t *testing.T) {
	eachCase(t, func(m *Metric) bool { return m.Offers("maps") == nil && m.name != "logdet" }, func(t *testing.T, team *par.Team, m *Metric, d int) {
		const n = 12
		mats, centre, vectors, lengths := padded(5, n, d), Argument{"base", zeros(1, d)}, zeros(n, d), make([]float64, n)
		balance := func(what string, power float64) {
			must(t, m.Log(team, vectors, mats, centre, 1))
			must(t, m.Distances(team, lengths, &mats, &centre, 1, false))
			sum := linalg.New(team, d, d)
			for i, length := range lengths {
				linalg.Combine(sum, math.Pow(length, power), spd.Raw(vectors, i), 1, sum)
			}
			if size := linalg.Norm(sum); !(size < 1e-7) {
				t.Errorf("d=%d: the gradient at the %s is %g", d, what, size)
			}
		}
		_, err := m.Means(team, centre.Stack, mats.Stack, nil, nil)
		must(t, err)
		balance("mean", 0)
		if m.median != nil && d > 2 {
			_, err = m.Medians(team, centre.Stack, mats.Stack, nil, nil)
			must(t, err)
			balance("median", -1)
		}
	})
}

func TestMapsUndoEachOther(t *testing.T) {
	eachCase(t, func(m *Metric) bool { return m.Offers("maps") == nil && m.name != "logdet" }, func(t *testing.T, team *par.Team, m *Metric, d int) {
		const n = 10
		a, b := padded(6, n, d), padded(7, n, d)
		vectors, back, features := Argument{"V", zeros(n, d)}, zeros(n, d), make([]float64, n*d*(d+1)/2)
		near := func(what string, want spd.Stack) {
			for i := range n {
				testkit.Near(t, what, back.At(i), want.At(i), 1e-10)
			}
		}
		must(t, m.Log(team, vectors.Stack, b, a, n))
		must(t, m.Exp(team, back, vectors, a, n, false))
		near("exp of log", b.Stack)
		must(t, m.Tangent(team, features, a, b, n))
		must(t, m.Untangent(team, back, "T", features, b, n))
		near("untangent of tangent", a.Stack)
		if m.maps.transport != nil { // a geodesic carries its own velocity
			must(t, m.Transport(team, back, vectors, a, b, n, 1))
			must(t, m.Log(team, vectors.Stack, a, b, n))
			floats.Scale(-1, vectors.Data)
			near("transport", vectors.Stack)
		}
		whole, part := make([]float64, n), make([]float64, n)
		must(t, m.Geodesics(team, back, a, b, n, 1, []float64{0.25}))
		must(t, m.Distances(team, whole, &a, &b, n, false))
		must(t, m.Distances(team, part, &Argument{"X", back}, &b, n, false))
		if floats.Scale(0.75, whole); !floats.EqualApprox(part, whole, 1e-9) {
			t.Errorf("d=%d: a geodesic's speed is uneven", d)
		}
	})
}
