/* Oclgrind cannot run the notes on aliasing that LLVM's inliner leaves, so this tells its LLVM to leave none. */
#include <stdbool.h>

/* NOLINTBEGIN(readability-identifier-naming): LLVM and Oclgrind choose these names. */
void LLVMParseCommandLineOptions(int count, const char *const *words, const char *overview);
bool initializePlugins(void *context);

bool initializePlugins(void *context)
{
    static bool is_told; /* a second time is an error */
    const char *const words[] = {"oclgrind", "-enable-noalias-to-md-conversion=false"};
    (void)context;
    if (!is_told)
        LLVMParseCommandLineOptions(2, words, "");
    return is_told = true;
}
/* NOLINTEND(readability-identifier-naming) */
