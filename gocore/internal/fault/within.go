package fault

import "github.com/pkg/errors"

// Within makes an error about the named argument, which was item i of the caller's, name that item.
func Within(err error, arg string, i int) error {
	if own := new(Error); errors.As(err, &own) && own.Arg == arg {
		return At(own.Kind, arg, i, "%s", own.Template)
	}
	return err
}
