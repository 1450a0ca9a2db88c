package rbac

import (
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// Action is one thing that can be done to a document or, as a sum, several.
type Action int64

// The actions. Whoever is given any of them is given Read too. The values are
// stored.
const (
	Read Action = 1 << iota
	Comment
	Write
	Delete
	Share

	everything = Read | Comment | Write | Delete | Share
)

// actionNames is in the order of the bits.
var actionNames = [...]string{"read", "comment", "write", "delete", "share"}

var levels = map[string]Action{
	"viewer":    Read,
	"commenter": Read | Comment,
	"editor":    Read | Comment | Write,
	"admin":     everything,
}

// ParseAction reads the name of one action.
func ParseAction(name string) (Action, error) {
	for bit, known := range actionNames {
		if strings.EqualFold(strings.TrimSpace(name), known) {
			return 1 << bit, nil
		}
	}
	return 0, fault.Invalid.New("%.40q is not an action: use read, comment, write, delete or share", name)
}

// parsePermissions adds up actions and levels, starting from Read.
func parsePermissions(names []string) (Action, error) {
	sum := Read
	for _, name := range names {
		action, err := ParseAction(name)
		if level, ok := levels[strings.ToLower(strings.TrimSpace(name))]; ok {
			action = level
		} else if err != nil {
			return 0, fault.Invalid.New("%.40q is not a permission: use read, comment, write, delete or share, "+
				"or one of the levels viewer, commenter, editor and admin", name)
		}
		sum |= action
	}
	return sum, nil
}

func (a Action) has(wanted Action) bool { return a&wanted == wanted }

func (a Action) names() []string {
	names := []string{}
	for bit, name := range actionNames {
		if a.has(1 << bit) {
			names = append(names, name)
		}
	}
	return names
}

func (a Action) String() string { return strings.Join(a.names(), ", ") }
