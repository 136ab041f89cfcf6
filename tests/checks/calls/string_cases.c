// The cases of the mem*, str* and wide families.
#include <locale.h>
#include <stdlib.h>
#include <time.h>

#include "tests/checks/calls/every_function.h"

static locale_t Locale(void) { return newlocale(LC_ALL_MASK, "C", NULL); }

static void CopyMemory(void) {
  char* to = Roomy("");
  CALL(to, Tight("abcdef", 6), 6);
  REQUIRE(Holds(to, "abcdef", 7));
  CALL(TightRoom(6), to, 6);
}

static void CopyBackwards(void) {
  CALL(Tight("abcdef", 6), Roomy(""), 6);
  CALL(Roomy("abcdef"), TightRoom(6), 6);
}

static void CopyUntil(void) {
  CALL(Roomy(""), Tight("abcdef", 6), 'f');
  char* to = TightRoom(6);
  REQUIRE(CALL(to, Roomy("abcdefgh"), 'f') == (Word)(to + 6));
}

static void Set(void) {
  char* to = TightRoom(6);
  CALL(to, 'x', 6);
  REQUIRE(Holds(to, "xxxxxx", 6));
}

static void Clear(void) { CALL(TightRoom(6), 6); }

static void CompareMemory(void) {
  REQUIRE((int)CALL(Tight("abcdef", 6), Roomy("abcdef"), 6) == 0);
  REQUIRE((int)CALL(Roomy("abcdeg"), Tight("abcdef", 6), 6) != 0);
}

static void FindCharacter(void) {
  char* text = Tight("abcdef", 6);
  REQUIRE(CALL(text, 'f') == (Word)(text + 5 * unit));
}

static void FindLastByte(void) { REQUIRE(CALL(Tight("abcdef", 6), 'x', 6) == 0); }

static void FindLastCharacter(void) { REQUIRE(CALL(Tight("abcde", 6), 'x') == 0); }

static void FindMemory(void) {
  REQUIRE(CALL(Tight("abcdef", 6), 6, "ef", 2) != 0);
  REQUIRE(CALL("abcdef", 6, Tight("ef", 2), 2) != 0);
}

static void Length(void) { REQUIRE(CALL(Tight("abcde", 6)) == 5); }

static void BoundedLength(void) {
  REQUIRE(CALL(Tight("abcde", 6)) == 5);
  REQUIRE(CALL(Tight("abcdef", 6), 6) == 6);
}

static void Duplicate(void) { REQUIRE(Holds((char*)CALL(Tight("abcde", 6)), "abcde", 6)); }

static void Collate(void) {
  REQUIRE((int)CALL(Tight("abcde", 6), Roomy("abcde"), Locale()) == 0);
  REQUIRE((int)CALL(Roomy("abcdf"), Tight("abcde", 6), Locale()) > 0);
}

// Neither block is terminated: the comparison ends at the difference.
static void Compare(void) {
  const char* other = NameHas("case") ? "ABCDEG" : "abcdeg";
  REQUIRE((int)CALL(Tight("abcdef", 6), Roomy(other), Locale()) < 0);
  REQUIRE((int)CALL(Roomy(other), Tight("abcdef", 6), Locale()) > 0);
}

static void BoundedCompare(void) {
  REQUIRE((int)CALL(Tight("abcdef", 6), Roomy("abcdefg"), 6, Locale()) == 0);
  REQUIRE((int)CALL(Roomy("abcde"), Tight("abcde", 6), kPlenty, Locale()) == 0);
}

// Appending to an empty string is copying.
static void CopyString(void) {
  CALL(Roomy(""), Tight("abcde", 6));
  char* to = TightRoom(6);
  CALL(to, Roomy("abcde"));
  REQUIRE(Holds(to, "abcde", 6));
}

static void PaddedCopy(void) {
  CALL(Roomy(""), Tight("abcdef", 6), 6);
  CALL(Roomy(""), Tight("abcde", 6), 100);
  CALL(TightRoom(6), Roomy("ab"), 6);
}

static void BoundedAppend(void) {
  CALL(Roomy("x"), Tight("abcdef", 6), 6);
  char* to = Tight("ab", 6);
  CALL(to, Roomy("cdefgh"), 3);
  REQUIRE(Holds(to, "abcde", 6));
}

static void FindString(void) {
  REQUIRE(CALL(Tight("abcde", 6), Roomy("ef")) == 0);
  REQUIRE(CALL(Roomy("abcdef"), Tight("ef", 3)) != 0);
}

static void PassMembers(void) {
  REQUIRE(CALL(Tight("ababax", 6), Roomy("ab")) == 5);
  REQUIRE(CALL(Roomy("ababax"), Tight("ab", 3)) == 5);
}

static void PassOthers(void) {
  REQUIRE(CALL(Tight("ababax", 6), Roomy("xy")) != 0);
  REQUIRE(CALL(Roomy("ababax"), Tight("xy", 3)) != 0);
}

static void Token(void) {
  char* rest = NULL;
  REQUIRE(Holds((char*)CALL(Tight(",,abc,", 6), Roomy(","), &rest), "abc", 4));
}

static void Field(void) {
  char* rest = Tight("abcde,", 6);
  REQUIRE(Holds((char*)CALL(&rest, ","), "abcde", 6));
}

static void Integer(void) { REQUIRE((int)CALL(Tight(" -123;", 6), NULL, 10) == -123); }

static void Real(void) {
  const char* text = Tight(" -123;", 6);
  void (*untyped)(void) = (void (*)(void))function;
  if (NameHas("strtof")) {
    REQUIRE(((float (*)(const char*, char**))untyped)(text, NULL) == -123);
  } else if (NameHas("strtold")) {
    REQUIRE(((long double (*)(const char*, char**))untyped)(text, NULL) == -123);
  } else {
    REQUIRE(((double (*)(const char*, char**))untyped)(text, NULL) == -123);
  }
}

static void Transform(void) {
  REQUIRE(CALL(Roomy(""), Tight("abcde", 6), kPlenty, Locale()) == 5);
  REQUIRE(CALL(TightRoom(6), Roomy("abcde"), kPlenty, Locale()) == 5);
}

static void Time(void) {
  const struct tm time = {.tm_year = 100};
  REQUIRE(CALL(Roomy(""), kPlenty, Tight("%Y", 3), &time) == 4);
  REQUIRE(CALL(TightRoom(5), kPlenty, Roomy("%Y"), &time) == 4);
}

static void Widen(void) {
  REQUIRE(CALL(Roomy(""), Tight("abcde", 6), 100) == 5);
  unit = sizeof(wchar_t);
  REQUIRE(CALL(TightRoom(6), "abcde", 100) == 5);
}

static void Narrow(void) {
  REQUIRE(CALL(Roomy(""), Tight("abcde", 6)) == 5);
  unit = 1;
  REQUIRE(CALL(TightRoom(6), L"abcde") == 5);
}

const struct Case kStringCases[] = {
    {" memcpy mempcpy __mempcpy memmove __memcpy_chk __mempcpy_chk __memmove_chk wmemcpy wmempcpy"
     " wmemmove __wmemcpy_chk __wmempcpy_chk __wmemmove_chk ",
     CopyMemory},
    {" bcopy ", CopyBackwards},
    {" memccpy ", CopyUntil},
    {" memset __memset_chk wmemset __wmemset_chk ", Set},
    {" bzero explicit_bzero __explicit_bzero_chk memfrob ", Clear},
    {" memcmp bcmp __memcmpeq wmemcmp ", CompareMemory},
    {" memchr rawmemchr __rawmemchr wmemchr strchr index strchrnul wcschr wcschrnul ",
     FindCharacter},
    {" memrchr ", FindLastByte},
    {" strrchr rindex wcsrchr ", FindLastCharacter},
    {" memmem ", FindMemory},
    {" strlen wcslen ", Length},
    {" strnlen wcsnlen ", BoundedLength},
    {" strdup __strdup strndup __strndup wcsdup ", Duplicate},
    {" strcoll strcoll_l strverscmp wcscoll wcscoll_l ", Collate},
    {" strcmp strcasecmp strcasecmp_l wcscmp wcscasecmp ", Compare},
    {" strncmp strncasecmp strncasecmp_l wcsncmp wcsncasecmp ", BoundedCompare},
    {" strcpy stpcpy __stpcpy __strcpy_chk __stpcpy_chk strcat __strcat_chk strlcpy __strlcpy_chk"
     " strlcat __strlcat_chk wcscpy wcpcpy __wcscpy_chk __wcpcpy_chk wcscat __wcscat_chk wcslcpy"
     " __wcslcpy_chk wcslcat __wcslcat_chk ",
     CopyString},
    {" strncpy stpncpy __strncpy_chk __stpncpy_chk wcsncpy wcpncpy __wcsncpy_chk __wcpncpy_chk ",
     PaddedCopy},
    {" strncat __strncat_chk wcsncat __wcsncat_chk ", BoundedAppend},
    {" strstr strcasestr wcsstr ", FindString},
    {" strspn wcsspn ", PassMembers},
    {" strcspn strpbrk wcscspn wcspbrk ", PassOthers},
    {" strtok strtok_r wcstok ", Token},
    {" strsep ", Field},
    {" strtol strtoul strtoll strtoull strtoimax strtoumax __isoc23_strtol __isoc23_strtoul"
     " __isoc23_strtoll __isoc23_strtoull atoi atol atoll wcstol wcstoul wcstoll wcstoull ",
     Integer},
    {" strtof strtod strtold atof wcstod ", Real},
    {" strxfrm strxfrm_l wcsxfrm wcsxfrm_l ", Transform},
    {" strftime wcsftime ", Time},
    {" mbstowcs __mbstowcs_chk ", Widen},
    {" wcstombs __wcstombs_chk ", Narrow},
    {NULL, NULL},
};
