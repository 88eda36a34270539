package hermitian

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/testkit"
)

func view(m *mat.Dense) linalg.Mat {
	raw := m.RawMatrix()
	return linalg.View(raw.Data, raw.Rows, raw.Cols, raw.Stride)
}

func TestRealFormsMultiplyAsComplexMatricesDo(t *testing.T) {
	const d, n = 3, 5
	z := testkit.Normal(testkit.Rand(1), d, 2*n)
	want := mat.NewDense(d, 2*d, nil) // Z·Zᴴ
	for i := range d {
		for j := range d {
			var sum complex128
			for k := range n {
				sum += complex(z.At(i, 2*k), z.At(i, 2*k+1)) * complex(z.At(j, 2*k), -z.At(j, 2*k+1))
			}
			want.Set(i, 2*j, real(sum))
			want.Set(i, 2*j+1, imag(sum))
		}
	}

	form, got := mat.NewDense(2*d, 2*n, nil), mat.NewDense(d, 2*d, nil)
	Embed(view(form), view(z))
	var product mat.Dense
	product.Mul(form, form.T())
	Fold(view(got), view(&product))

	testkit.Near(t, "Z·Zᴴ", got, want, 1e-15)
	for i := range d {
		for j := range d {
			if got.At(i, 2*j) != got.At(j, 2*i) || got.At(i, 2*j+1) != -got.At(j, 2*i+1) {
				t.Errorf("entry (%d, %d) is not the conjugate of its mirror", i, j)
			}
		}
	}
}
