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
	"regexp"

	"golang.org/x/crypto/bcrypt"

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
	switch err := json.Unmarshal(data, &f); {
	case err == nil && f.Format > fileFormat:
		return nil, fmt.Errorf("%s has format %d, and this stampd knows format %d", path, f.Format, fileFormat)
	case err != nil || f.Format != fileFormat || f.Users == nil:
		return nil, fmt.Errorf("%s is damaged; restore it, or move it away to start with a new admin", path)
	}
	return f.Users, nil
}

// Update changes the users of a state directory. If it has none yet, it first
// creates admin, and writes that user's password to admin.password.
func Update(dir string, change func(map[string]User) error) error {
	lock, err := statedir.Lock(filepath.Join(dir, "users.lock"), true)
	if err != nil {
		return err
	}
	defer lock.Close()
	passwordFile := filepath.Join(dir, "admin.password")
	users, err := Read(dir)
	if errors.Is(err, fs.ErrNotExist) {
		if users, err = firstUsers(passwordFile); err == nil {
			err = write(dir, users)
		}
	}
	if err != nil || change == nil {
		return err
	}
	adminHash := users["admin"].PasswordHash
	if err := change(users); err != nil {
		return err
	}
	if err := write(dir, users); err != nil || users["admin"].PasswordHash == adminHash {
		return err
	}
	_ = os.Remove(passwordFile) // it is wrong now, if it is still there
	return nil
}

func firstUsers(passwordFile string) (map[string]User, error) {
	password := rand.Text()
	hash, err := HashPassword(password)
	if err != nil {
		return nil, err
	}
	return map[string]User{"admin": {Role: Admin, PasswordHash: hash}}, statedir.WriteFile(passwordFile, []byte(password+"\n"), 0o600)
}

func write(dir string, users map[string]User) error {
	data, err := json.MarshalIndent(file{fileFormat, users}, "", "  ")
	if err != nil {
		return err
	}
	return statedir.WriteFile(filepath.Join(dir, fileName), append(data, '\n'), 0o600)
}

// gRPC carries a password in a header, which can hold nothing else.
var passwordSyntax = regexp.MustCompile(`^[!-~][ -~]{6,70}[!-~]$`)

// HashPassword checks a new password, and returns its hash.
func HashPassword(password string) (string, error) {
	if !passwordSyntax.MatchString(password) {
		return "", errors.New("a password must be 8 to 72 printable ASCII characters, with no space at either end")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return string(hash), err
}
