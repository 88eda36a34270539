package fault

import (
	"errors"
	"strings"
	"testing"
)

func TestDetailHasEveryRemedyAndTemplateItsMarks(t *testing.T) {
	remedy := Needs("nan_policy", ", or omit it"+Needs("estimator", " in the blend"))
	var found *Error
	if !errors.As(At(Input, "X", 2, "has NaN in column %v; repair it%s", Column(5), remedy), &found) {
		t.Fatal("not an Error")
	}
	if got, want := found.Error(), "X[2] has NaN in column 5; repair it, or omit it in the blend"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if found.Column != 5 || !strings.HasSuffix(found.Template, "{needs:nan_policy|, or omit it{needs:estimator| in the blend}}") {
		t.Errorf("column %d, template %q", found.Column, found.Template)
	}
}
