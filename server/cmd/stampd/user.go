package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/stampd/stampd/server/internal/users"
)

var userName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.@-]{0,63}$`)

func userCommand(dir *string) *cobra.Command {
	c := &cobra.Command{Use: "user", Short: "Manage users; a running daemon follows at once", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	c.AddCommand(addUserCommand(dir), &cobra.Command{
		Use: "remove NAME", Short: "Remove a user, and end that user's sessions", Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			return updateUsers(*dir, func(all map[string]users.User) error {
				if _, ok := all[args[0]]; !ok {
					return fmt.Errorf("there is no user %q", args[0])
				}
				delete(all, args[0])
				return nil
			})
		},
	}, &cobra.Command{
		Use: "list", Short: "List the users", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return listUsers(*dir) },
	})
	return c
}

func updateUsers(dir string, change func(map[string]users.User) error) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return users.Update(dir, func(all map[string]users.User) error {
		if err := change(all); err != nil {
			return err
		}
		for _, u := range all {
			if u.Role == users.Admin {
				return nil
			}
		}
		return errors.New("that would leave no admin; add another first")
	})
}

func addUserCommand(dir *string) *cobra.Command {
	var role, passwordFile, keyFile string
	c := &cobra.Command{
		Use: "add NAME", Short: "Add a user, or change what the flags name", Args: cobra.ExactArgs(1),
		Long: "Add a user, or change what the flags name.\nWithout --password-file or --ssh-key, a new user's password is asked for.",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if !userName.MatchString(args[0]) {
				return fmt.Errorf("the name %q must be 1 to 64 letters, digits, and _ . @ or -", args[0])
			}
			if r := users.Role(role); r != users.Admin && r != users.ReadOnly {
				return fmt.Errorf("--role must be admin or read-only, not %q", role)
			}
			// Asking for a password takes long, so it is done before the file is locked.
			known, _ := users.Read(*dir) // Update reports any error
			_, exists := known[args[0]]
			roleGiven := cmd.Flags().Changed("role")
			var given users.User
			if keyFile != "" {
				if given.SSHKeys, err = users.ReadSSHKeys(keyFile); err != nil {
					return err
				}
			}
			if passwordFile != "" || keyFile == "" && (!exists || !roleGiven) {
				if given.PasswordHash, err = newPassword(passwordFile); err != nil {
					return err
				}
			}
			return updateUsers(*dir, func(all map[string]users.User) error {
				u := all[args[0]]
				if roleGiven || u.Role == "" {
					u.Role = users.Role(role)
				}
				if keyFile != "" {
					u.SSHKeys = given.SSHKeys
				}
				u.PasswordHash = cmp.Or(given.PasswordHash, u.PasswordHash)
				all[args[0]] = u
				return nil
			})
		},
	}
	c.Flags().StringVar(&role, "role", string(users.ReadOnly), "admin or read-only")
	c.Flags().StringVar(&passwordFile, "password-file", "", "`file` with the password, or - for the standard input")
	c.Flags().StringVar(&keyFile, "ssh-key", "", "`file` with SSH public keys, one a line")
	return c
}

// newPassword returns the hash of a password from a file, a pipe or the terminal.
func newPassword(file string) (hash string, err error) {
	var text []byte
	switch stdin := int(os.Stdin.Fd()); {
	case file != "" && file != "-":
		text, err = os.ReadFile(file)
	case term.IsTerminal(stdin):
		fmt.Fprint(os.Stderr, "Password: ")
		text, err = term.ReadPassword(stdin)
		fmt.Fprintln(os.Stderr)
	default:
		text, err = io.ReadAll(io.LimitReader(os.Stdin, 1024))
	}
	if err != nil {
		return "", err
	}
	return users.HashPassword(strings.TrimRight(string(text), "\r\n"))
}

func listUsers(dir string) error {
	all, err := users.Read(dir)
	if err != nil {
		return err
	}
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "NAME\tROLE\tPASSWORD\tSSH KEYS")
	for _, name := range slices.Sorted(maps.Keys(all)) {
		u, password := all[name], "no"
		if u.PasswordHash != "" {
			password = "yes"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%d\n", name, u.Role, password, len(u.SSHKeys))
	}
	return w.Flush()
}
