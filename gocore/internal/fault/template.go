package fault

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// A template is a detail in which "{column:3}" stands for the number of column 3, and
// "{in_matrix}" for the words " in matrix I". A host that knows the columns by name,
// or counts matrices along several axes, fills them in with its own words.
var columnField = regexp.MustCompile(`\{column:(\d+)\}`)

// In a template, "{needs:option|text}" marks a text for callers that offer the option.
var needsField = regexp.MustCompile(`\{needs:\w+\|([^{}]*)\}`)

// Needs marks a remedy, with its punctuation, as one that takes an option. A host leaves it out
// where the call that its user made has no such option. Marks may nest, but hold no other field.
func Needs(option, remedy string) string { return "{needs:" + option + "|" + remedy + "}" }

// InMatrix, in a detail, reads " in matrix I" for the index I, and "" if there is none.
const InMatrix = "{in_matrix}"

// listedColumns is the most columns that one message lists.
const listedColumns = 8

// Column is the number of a column or channel, to be printed in a detail with %v.
type Column int

func (c Column) String() string { return fmt.Sprintf("{column:%d}", int(c)) }

// Columns prints with %v as "column 2" or "columns 2, 5, 7".
type Columns []int

func (c Columns) String() string {
	if len(c) == 1 {
		return "column " + Column(c[0]).String()
	}
	var names []string
	for _, j := range c[:min(len(c), listedColumns)] {
		names = append(names, Column(j).String())
	}
	text := "columns " + strings.Join(names, ", ")
	if len(c) > listedColumns {
		text += fmt.Sprintf(" and %d more", len(c)-listedColumns)
	}
	return text
}

// fill returns the plain text of a template, and the first column that it names, or -1.
func fill(template string, index int) (detail string, column int) {
	if !strings.Contains(template, "{") {
		return template, -1
	}
	for needsField.MatchString(template) {
		template = needsField.ReplaceAllString(template, "$1")
	}
	column = -1
	if first := columnField.FindStringSubmatch(template); first != nil {
		column, _ = strconv.Atoi(first[1])
	}
	where := ""
	if index >= 0 {
		where = fmt.Sprintf(" in matrix %d", index)
	}
	return strings.ReplaceAll(columnField.ReplaceAllString(template, "$1"), InMatrix, where), column
}
