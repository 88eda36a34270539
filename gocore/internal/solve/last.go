package solve

import (
	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// WithIterate returns a NoSolution error with a copy of x as its last iterate, in
// place of any that it had. It returns any other error, and nil, as it is.
func WithIterate(t *par.Team, err error, x linalg.Mat) error {
	var failure *fault.Error
	if !errors.As(err, &failure) || failure.Kind != fault.NoSolution {
		return err
	}
	kept := t.Keep(x.Rows * x.Rows)
	linalg.Copy(t, linalg.View(kept, x.Rows, x.Rows, x.Rows), x)
	own := *failure // the error may be shared by all solves
	own.Iterate = mat.NewSymDense(x.Rows, kept)
	return errors.WithStack(&own)
}
