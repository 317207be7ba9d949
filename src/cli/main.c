#include "cli/cli.h"

int main(int argc, char **argv)
{
    return kalcell_command(argc, argv, NULL);
}
