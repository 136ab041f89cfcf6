// A user's C++ program, which includes the public header.
#include <safealloc/safealloc.h>

#include <iostream>
#include <string>

int main() {
  int* volatile number = new int(1);
  std::cout << std::string("address=") << number << std::endl;
  delete number;
  delete number;
}
