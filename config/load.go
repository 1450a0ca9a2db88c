package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/viper"
)

// Setting describes one field of [Config].
type Setting struct {
	Name, Default, Doc string
	// Values are those that are allowed, where there are only a few.
	Values []string
}

// Settings returns every setting, in the order of the fields.
func Settings() []Setting {
	var settings []Setting
	for field := range reflect.TypeFor[Config]().Fields() {
		tag := field.Tag.Get
		settings = append(settings, Setting{Name: tag("env"), Default: tag("default"), Doc: tag("doc"), Values: strings.Fields(tag("oneof"))})
	}
	return settings
}

// Sources are where settings come from, the strongest first.
type Sources struct {
	// Flags are by the name of the setting. An empty one is not set.
	Flags map[string]string
	// Environ is in the form of os.Environ.
	Environ []string
	// File is YAML, TOML or JSON by its extension, and otherwise a .env file.
	File string
}

// Load reads and checks the settings. The warnings are about names that look like
// settings and are none.
func Load(sources Sources) (config Config, warnings []string, err error) {
	values, err := readFile(sources.File)
	if err != nil {
		return Config{}, nil, err
	}
	for _, pair := range sources.Environ {
		if name, value, _ := strings.Cut(pair, "="); value != "" {
			values[name] = value
		}
	}
	fields := reflect.ValueOf(&config).Elem()
	for i, setting := range Settings() {
		text := strings.TrimSpace(cmp.Or(sources.Flags[setting.Name], values[setting.Name], setting.Default))
		if failure := setting.parse(text, fields.Field(i)); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s is %.60q, but must be %w", setting.Name, text, failure))
		}
		delete(values, setting.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if (strings.HasPrefix(name, "KB_") || strings.HasPrefix(name, "RBAC_")) && !strings.HasPrefix(name, "KB_TEST_") {
			warnings = append(warnings, fmt.Sprintf("%s is not a setting, and is ignored; did you mean %s?", name, nearest(name)))
		}
	}
	if err == nil {
		err = config.complete()
	}
	return config, warnings, err
}

// readFile takes names with or without KB_, in any case: data_dir will do.
func readFile(file string) (map[string]string, error) {
	values := map[string]string{}
	if file == "" {
		return values, nil
	}
	reader := viper.New()
	reader.SetConfigFile(file)
	dotenv := !slices.Contains([]string{".yaml", ".yml", ".toml", ".json"}, strings.ToLower(filepath.Ext(file)))
	if dotenv {
		reader.SetConfigType("env")
	}
	if err := reader.ReadInConfig(); err != nil {
		return nil, fmt.Errorf("read the config file %s: %w", file, err)
	}
	for _, key := range reader.AllKeys() {
		name := strings.ToUpper(strings.NewReplacer(".", "_", "-", "_").Replace(key))
		if !dotenv && !strings.HasPrefix(name, "KB_") && !strings.HasPrefix(name, "RBAC_") {
			name = "KB_" + name
		}
		if values[name] = reader.GetString(key); values[name] == "" {
			values[name] = strings.Join(reader.GetStringSlice(key), ",")
		}
	}
	return values, nil
}

func nearest(name string) string {
	distance := func(s Setting) int { return levenshtein.ComputeDistance(name, s.Name) }
	return slices.MinFunc(Settings(), func(a, b Setting) int { return distance(a) - distance(b) }).Name
}

// parse fails with what the text should have been.
func (s Setting) parse(text string, field reflect.Value) (err error) {
	if text == "" {
		return nil
	}
	switch target := field.Addr().Interface().(type) {
	case *string:
		if *target = text; len(s.Values) > 0 {
			if *target = strings.ToLower(text); !slices.Contains(s.Values, *target) {
				return errors.New("one of " + strings.Join(s.Values, ", "))
			}
		}
	case *[]string:
		*target = strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
	case *bool:
		*target, err = parseBool(text)
	case **bool:
		*target = new(bool)
		**target, err = parseBool(text)
	case *time.Duration:
		*target, err = ParseDuration(text)
	case *float64:
		if *target, err = strconv.ParseFloat(text, 64); err != nil || *target < 0 || math.IsNaN(*target) || math.IsInf(*target, 0) {
			return errors.New("a number, 0 or more")
		}
	default:
		number, err := strconv.ParseInt(text, 10, 64)
		if field.SetInt(number); err != nil || number < 0 {
			return errors.New("a whole number, 0 or more")
		}
	}
	return err
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "1", "yes", "on":
		return true, nil
	case "false", "0", "no", "off":
		return false, nil
	}
	return false, errors.New("true or false")
}

// ParseDuration reads a length of time such as 90s, 12h or 30d. A bare number is
// seconds.
func ParseDuration(text string) (time.Duration, error) {
	factor := time.Duration(1)
	if days, inDays := strings.CutSuffix(text, "d"); inDays {
		text, factor = days+"h", 24
	} else if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	length, err := time.ParseDuration(text)
	if err != nil || length < 0 || length > math.MaxInt64/factor {
		return 0, errors.New("a length of time such as 90s, 12h or 30d")
	}
	return length * factor, nil
}
