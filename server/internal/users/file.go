// Package users knows who may log in, and with which role.
package users

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/stampd/stampd/server/internal/statedir"
)

// Role is what a user may do.
type Role string

// The roles.
const (
	Admin    Role = "admin"
	ReadOnly Role = "read-only"
)

// User is one account.
type User struct {
	Role         Role     `json:"role"`
	PasswordHash string   `json:"password-hash,omitempty"` // bcrypt
	SSHKeys      []string `json:"ssh-keys,omitempty"`      // as in authorized_keys
}

const (
	fileName   = "users.json"
	fileFormat = 1
	// firstUser is the admin that a new state directory gets.
	firstUser = "admin"
)

type file struct {
	Format int             `json:"format"`
	Users  map[string]User `json:"users"`
}

// Read returns the users of a state directory, by name.
func Read(dir string) (map[string]User, error) {
	path := filepath.Join(dir, fileName)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var f file
	err = json.Unmarshal(data, &f)
	switch {
	case err == nil && f.Format > fileFormat:
		return nil, fmt.Errorf("%s has format %d, and this stampd knows format %d", path, f.Format, fileFormat)
	case err != nil || f.Format != fileFormat || f.Users == nil:
		return nil, fmt.Errorf("%s is damaged; restore it, or move it away to start with a new admin", path)
	}
	return f.Users, nil
}

// Update changes the users of a state directory. If it has none yet, it first
// creates admin, and writes that user's password to admin.password.
// Change may be nil. A lock file makes all processes take turns.
func Update(dir string, change func(map[string]User) error) error {
	lock, err := statedir.Lock(filepath.Join(dir, "users.lock"), true)
	if err != nil {
		return err
	}
	defer lock.Close()
	passwordFile := filepath.Join(dir, "admin.password")
	users, err := Read(dir)
	if errors.Is(err, fs.ErrNotExist) {
		users, err = createFirstUser(dir, passwordFile)
	}
	if err != nil {
		return err
	}
	if change == nil {
		return nil
	}
	oldHash := users[firstUser].PasswordHash
	if err := change(users); err != nil {
		return err
	}
	if err := write(dir, users); err != nil {
		return err
	}
	if users[firstUser].PasswordHash != oldHash {
		_ = os.Remove(passwordFile) // it is wrong now, if it is still there
	}
	return nil
}

// createFirstUser writes a user file with only admin, who gets a random password.
func createFirstUser(dir, passwordFile string) (map[string]User, error) {
	password := rand.Text()
	hash, err := HashPassword(password)
	if err != nil {
		return nil, err
	}
	if err := statedir.WriteFile(passwordFile, []byte(password+"\n"), 0o600); err != nil {
		return nil, err
	}
	users := map[string]User{firstUser: {Role: Admin, PasswordHash: hash}}
	return users, write(dir, users)
}

func write(dir string, users map[string]User) error {
	data, err := json.MarshalIndent(file{Format: fileFormat, Users: users}, "", "  ")
	if err != nil {
		return err
	}
	return statedir.WriteFile(filepath.Join(dir, fileName), append(data, '\n'), 0o600)
}
