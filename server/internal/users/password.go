package users

import (
	"errors"
	"regexp"

	"golang.org/x/crypto/bcrypt"
)

// maxPasswordLength is as much as bcrypt reads.
const maxPasswordLength = 72

// passwordSyntax is 8 to 72 characters of printable ASCII, with no space at either
// end. gRPC carries a password in a header, which can hold nothing else.
var passwordSyntax = regexp.MustCompile(`^[!-~][ -~]{6,70}[!-~]$`)

// HashPassword checks a new password, and returns its hash.
func HashPassword(password string) (string, error) {
	if !passwordSyntax.MatchString(password) {
		return "", errors.New("a password must be 8 to 72 printable ASCII characters, with no space at either end")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return string(hash), err
}
