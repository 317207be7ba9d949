/* The processes that mpirun started, as the library's team. Without mpirun, nothing of MPI starts.
 * A rank that fails just exits; mpirun then stops the others, which remove what they were writing. */
#include "cli/cli.h"

#include <stdlib.h>
#include <unistd.h>

static size_t launched_count(void)
{
    const char *count = getenv("OMPI_COMM_WORLD_SIZE");
    if (!count && getenv("PMIX_RANK")) /* by srun --mpi=pmix */
        count = getenv("SLURM_STEP_NUM_TASKS");
    if (!count) /* by MPICH's or Intel's mpiexec, or srun --mpi=pmi2 */
        count = getenv("PMI_SIZE");
    return count ? strtoul(count, NULL, 10) : 1;
}

#ifdef KC_MPI
#include <mpi.h>

/* Polls, so that a signal can end the wait, and a waiting rank leaves its core to the others. */
static int await(MPI_Request *request)
{
    for (int done = 0, polls = 0; !is_interrupted(); polls++) {
        if (MPI_Test(request, &done, MPI_STATUS_IGNORE) != MPI_SUCCESS || done)
            return !done;
        if (polls > 100)
            usleep(200);
    }
    return 1;
}

static int send_bytes(void *user, size_t rank, void *bytes, size_t count)
{
    (void)user;
    MPI_Request request;
    return MPI_Isend(bytes, (int)count, MPI_BYTE, (int)rank, 0, MPI_COMM_WORLD, &request) != MPI_SUCCESS ||
           await(&request);
}

static int receive_bytes(void *user, size_t rank, void *bytes, size_t count)
{
    (void)user;
    MPI_Request request;
    return MPI_Irecv(bytes, (int)count, MPI_BYTE, (int)rank, 0, MPI_COMM_WORLD, &request) != MPI_SUCCESS ||
           await(&request);
}

static int start_mpi(session *s)
{
    int threads, rank, count, local_rank;
    MPI_Comm machine;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &threads);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &count);
    if ((size_t)count != launched_count() ||
        threads < MPI_THREAD_FUNNELED) /* each would do all the work, and write it */
        return usage_error(s, "MPI did not join the processes, or allows no threads; start them with the mpirun of the "
                              "MPI that kalcell was built with");
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &local_rank);
    MPI_Comm_free(&machine);
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    kc_team_init(&s->team, sizeof s->team);
    s->team.rank = (size_t)rank;
    s->team.count = (size_t)count;
    s->team.local_rank = (size_t)local_rank;
    s->team.send = send_bytes;
    s->team.receive = receive_bytes;
    return kc_set_team(s->context, &s->team) == KC_OK ? EXIT_DONE : EXIT_FAILED;
}

void leave_team(session *s)
{
    MPI_Request request;
    if (s->team.count > 1 && s->succeeded && MPI_Ibarrier(MPI_COMM_WORLD, &request) == MPI_SUCCESS && !await(&request))
        MPI_Finalize();
}
#else
static int start_mpi(session *s)
{
    return usage_error(s, "this kalcell was built without MPI; install libopenmpi-dev and build it again");
}

void leave_team(session *s)
{
    (void)s;
}
#endif

int join_team(session *s)
{
    if (launched_count() < 2)
        return EXIT_DONE;
    if (s->command != &estimate_command && s->command != &trials_command)
        return usage_error(s, "only estimate and trials share their work; run this without mpirun");
    return start_mpi(s);
}
