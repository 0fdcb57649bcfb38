// Package fake is an operating system for tests: its sockets send nothing, and
// receive what a test delivers. Its clock is that of package time, so within
// testing/synctest no test has to wait.
package fake
