// Package gen holds the Go structs that ygot generates from stampd's YANG modules.
package gen

//go:generate go run ../tools/internal/generate stamp.go
