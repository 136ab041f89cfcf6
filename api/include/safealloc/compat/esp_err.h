/* ESP-IDF's general error codes, and the macros that check them. */
#ifndef SAFEALLOC_COMPAT_ESP_ERR_H_
#define SAFEALLOC_COMPAT_ESP_ERR_H_

/* NOLINTBEGIN(modernize-*): this header is C. */

#include <stdio.h>
#include <stdlib.h>

typedef int esp_err_t;

#define ESP_OK 0
#define ESP_FAIL (-1)
#define ESP_ERR_NO_MEM 0x101
#define ESP_ERR_INVALID_ARG 0x102
#define ESP_ERR_INVALID_STATE 0x103
#define ESP_ERR_INVALID_SIZE 0x104
#define ESP_ERR_NOT_FOUND 0x105
#define ESP_ERR_NOT_SUPPORTED 0x106
#define ESP_ERR_TIMEOUT 0x107

static inline const char* esp_err_to_name(esp_err_t code) {
  static const char* const names[] = {
      "ESP_ERR_NO_MEM",    "ESP_ERR_INVALID_ARG",   "ESP_ERR_INVALID_STATE", "ESP_ERR_INVALID_SIZE",
      "ESP_ERR_NOT_FOUND", "ESP_ERR_NOT_SUPPORTED", "ESP_ERR_TIMEOUT"};
  if (code == ESP_OK) return "ESP_OK";
  if (code == ESP_FAIL) return "ESP_FAIL";
  if (code < ESP_ERR_NO_MEM || code > ESP_ERR_TIMEOUT) return "UNKNOWN ERROR";
  return names[code - ESP_ERR_NO_MEM];
}

static inline esp_err_t safealloc_esp_check(esp_err_t code, const char* macro, const char* file,
                                            int line, const char* function,
                                            const char* expression) {
  if (code == ESP_OK) return code;
  fflush(stdout);
  fprintf(stderr, "%s failed: esp_err_t 0x%x (%s) at %p\n", macro, (unsigned)code,
          esp_err_to_name(code), __builtin_return_address(0));
  fprintf(stderr, "file: \"%s\" line %d\nfunc: %s\nexpression: %s\n", file, line, function,
          expression);
  return code;
}

#define ESP_ERROR_CHECK_WITHOUT_ABORT(x) \
  safealloc_esp_check((x), "ESP_ERROR_CHECK_WITHOUT_ABORT", __FILE__, __LINE__, __func__, #x)

#define ESP_ERROR_CHECK(x)                                                                      \
  do {                                                                                          \
    if (safealloc_esp_check((x), "ESP_ERROR_CHECK", __FILE__, __LINE__, __func__, #x)) abort(); \
  } while (0)

/* NOLINTEND(modernize-*) */

#endif /* SAFEALLOC_COMPAT_ESP_ERR_H_ */
