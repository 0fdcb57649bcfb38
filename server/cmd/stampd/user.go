package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/internal/users"
)

// userCommand takes a pointer to the state directory, which is known only once the
// flags are parsed.
func userCommand(dir *string) *cobra.Command {
	user := &cobra.Command{
		Use:   "user",
		Short: "Manage users; a running daemon follows at once",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	remove := &cobra.Command{
		Use:   "remove NAME",
		Short: "Remove a user, and end that user's sessions",
		Args:  cobra.ExactArgs(1),
		RunE:  func(_ *cobra.Command, args []string) error { return removeUser(*dir, args[0]) },
	}
	list := &cobra.Command{
		Use:   "list",
		Short: "List the users",
		Args:  cobra.NoArgs,
		RunE:  func(*cobra.Command, []string) error { return listUsers(*dir) },
	}
	user.AddCommand(addUserCommand(dir), remove, list)
	return user
}

func removeUser(dir, name string) error {
	return updateUsers(dir, func(all map[string]users.User) error {
		if _, ok := all[name]; !ok {
			return fmt.Errorf("there is no user %q", name)
		}
		delete(all, name)
		return nil
	})
}

// updateUsers is users.Update, but refuses a change that leaves no admin.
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

func listUsers(dir string) error {
	all, err := users.Read(dir)
	if err != nil {
		return err
	}
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "NAME\tROLE\tPASSWORD\tSSH KEYS")
	for _, name := range slices.Sorted(maps.Keys(all)) {
		u := all[name]
		password := "no"
		if u.PasswordHash != "" {
			password = "yes"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%d\n", name, u.Role, password, len(u.SSHKeys))
	}
	return w.Flush()
}
