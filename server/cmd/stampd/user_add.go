package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/stampd/stampd/server/internal/users"
)

// maxPipedPassword is how much of the standard input is read, in bytes.
const maxPipedPassword = 1024

var userName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.@-]{0,63}$`)

type addUserFlags struct {
	role         string
	roleGiven    bool // role is not just the default
	passwordFile string
	keyFiles     []string
}

func addUserCommand(dir *string) *cobra.Command {
	var flags addUserFlags
	c := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a user, or change what the flags name",
		Long: "Add a user, or change what the flags name.\n" +
			"Without --password-file or --ssh-key, a new user's password is asked for.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			flags.roleGiven = cmd.Flags().Changed("role")
			return addUser(*dir, args[0], flags)
		},
	}
	f := c.Flags()
	f.StringVar(&flags.role, "role", string(users.ReadOnly), "admin or read-only")
	f.StringVar(&flags.passwordFile, "password-file", "", "`file` with the password, or - for the standard input")
	f.StringArrayVar(&flags.keyFiles, "ssh-key", nil, "`file` with SSH public keys, one a line; may be repeated")
	warnOfRepeats(f.Lookup("role"))
	warnOfRepeats(f.Lookup("password-file"))
	return c
}

func addUser(dir, name string, flags addUserFlags) error {
	if !userName.MatchString(name) {
		return fmt.Errorf("the name %q must be 1 to 64 letters, digits, and _ . @ or -", name)
	}
	role := users.Role(flags.role)
	if role != users.Admin && role != users.ReadOnly {
		return fmt.Errorf("--role must be admin or read-only, not %q", flags.role)
	}
	// Asking for a password takes long, so it is done before the file is locked.
	known, _ := users.Read(dir) // updateUsers returns any error
	_, exists := known[name]
	given, err := flags.readCredentials(exists)
	if err != nil {
		return err
	}
	return updateUsers(dir, func(all map[string]users.User) error {
		u := all[name]
		if flags.roleGiven || u.Role == "" {
			u.Role = role
		}
		if given.SSHKeys != nil {
			u.SSHKeys = given.SSHKeys
		}
		if given.PasswordHash != "" {
			u.PasswordHash = given.PasswordHash
		}
		all[name] = u
		return nil
	})
}

// readCredentials returns a user with only the keys and the password that are to be set.
func (flags addUserFlags) readCredentials(userExists bool) (given users.User, err error) {
	given.SSHKeys, err = readKeyFiles(flags.keyFiles)
	if err != nil {
		return given, err
	}
	// A password is asked for unless the flags have something else to set.
	changesRole := userExists && flags.roleGiven
	setsOther := given.SSHKeys != nil || changesRole
	if flags.passwordFile != "" || !setsOther {
		given.PasswordHash, err = newPassword(flags.passwordFile)
	}
	return given, err
}

// readKeyFiles returns each key of the files once. An empty name stands for no file.
func readKeyFiles(files []string) (all []string, err error) {
	for _, file := range files {
		if file == "" {
			continue
		}
		keys, err := users.ReadSSHKeys(file)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			if !slices.Contains(all, key) {
				all = append(all, key)
			}
		}
	}
	return all, nil
}

// newPassword returns the hash of a password from a file, a pipe or the terminal.
func newPassword(file string) (hash string, err error) {
	var text []byte
	stdin := int(os.Stdin.Fd())
	switch {
	case file != "" && file != "-":
		text, err = os.ReadFile(file)
	case term.IsTerminal(stdin):
		fmt.Fprint(os.Stderr, "Password: ")
		text, err = term.ReadPassword(stdin)
		fmt.Fprintln(os.Stderr)
	default:
		text, err = io.ReadAll(io.LimitReader(os.Stdin, maxPipedPassword))
	}
	if err != nil {
		return "", err
	}
	return users.HashPassword(strings.TrimRight(string(text), "\r\n"))
}
