#!/usr/bin/env bash
# Builds an exported estimator for a Cortex-M4, and runs its test vectors in QEMU: scripts/run-on-cortex-m4.sh FOLDER
# Needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
set -euo pipefail
board=$(dirname "$(realpath "$0")")/../tests/firmware/board.c
cd "$1"
gcc=(arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -std=c99 -O2 -fno-math-errno)
"${gcc[@]}" -ffreestanding -pedantic -Wall -Wextra -Wdouble-promotion -Werror -c estimator.c
"${gcc[@]}" --specs=rdimon.specs -I. estimator.o test.c "$board" -lm -o test.elf \
    -Wl,--wrap=estimator_step,--section-start=.vectors=0
arm-none-eabi-size estimator.o | awk 'NR == 2 { print "flash_bytes", $1; print "static_ram_bytes", $2 + $3 }'
arm-none-eabi-nm --undefined-only estimator.o | awk '{ print "calls", $2 }'
# With -icount, the board's clock counts instructions.
timeout 60 qemu-system-arm -machine mps2-an386 -icount shift=0 -display none -serial none -monitor none -nic none \
    -semihosting -kernel test.elf
