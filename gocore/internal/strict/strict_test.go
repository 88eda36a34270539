package strict

import (
	"strings"
	"testing"
)

func TestDecodeTakesOnlyTheDocumentedForm(t *testing.T) {
	var document struct {
		Version int `json:"version"`
		Order   int `json:"order"`
	}
	const good = `{"version": 1, "order": 3}`
	if err := Decode("text", []byte(good), len(good), &document); err != nil || document.Order != 3 {
		t.Fatalf("got %+v, %v", document, err)
	}
	for text, cause := range map[string]string{
		good + "   ":                   "29 bytes",
		good + "{}":                    "after top-level value",
		`{"order": 3}`:                 "version 0",
		`{"version": 2, "later": 3}`:   "version 2",
		`{"version": 1, "other": 3}`:   `unknown field "other"`,
		`{"version": 1, "order": "3"}`: "cannot unmarshal string",
	} {
		err := Decode("text", []byte(text), len(good)+2, &document)
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", text, err, cause)
		}
	}
}
