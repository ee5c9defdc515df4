namespace Kosto.Sandbox.Modules;

/// <summary>The functions of WASI preview 1, which are all that a guest may import.</summary>
internal static class Preview1
{
    public const string ModuleName = "wasi_snapshot_preview1";

    /// <summary>Preview 0, which has the same names and signatures, and which stock Wasmtime also links.</summary>
    public const string OldModuleName = "wasi_unstable";

    /// <summary>
    /// Each function's parameters, with <c>i</c> for an i32 and <c>l</c> for an i64. All but <c>proc_exit</c> return an
    /// errno.
    /// </summary>
    private const string Table = """
        args_get:ii args_sizes_get:ii environ_get:ii environ_sizes_get:ii clock_res_get:ii clock_time_get:ili
        fd_advise:illi fd_allocate:ill fd_close:i fd_datasync:i fd_fdstat_get:ii fd_fdstat_set_flags:ii fd_fdstat_set_rights:ill
        fd_filestat_get:ii fd_filestat_set_size:il fd_filestat_set_times:illi fd_pread:iiili fd_prestat_get:ii fd_prestat_dir_name:iii
        fd_pwrite:iiili fd_read:iiii fd_readdir:iiili fd_renumber:ii fd_seek:ilii fd_sync:i fd_tell:ii fd_write:iiii
        path_create_directory:iii path_filestat_get:iiiii path_filestat_set_times:iiiilli path_link:iiiiiii path_open:iiiiillii
        path_readlink:iiiiii path_remove_directory:iii path_rename:iiiiii path_symlink:iiiii path_unlink_file:iii
        poll_oneoff:iiii proc_exit:i proc_raise:i sched_yield: random_get:ii
        sock_accept:iii sock_recv:iiiiii sock_send:iiiii sock_shutdown:ii
        """;

    public static IReadOnlyDictionary<string, FunctionType> Signatures { get; } = Table
        .Split([' ', '\r', '\n'], StringSplitOptions.RemoveEmptyEntries)
        .Select(entry => entry.Split(':'))
        .ToDictionary(
            entry => entry[0],
            entry => new FunctionType(
                [.. entry[1].Select(type => type == 'i' ? FunctionType.I32 : FunctionType.I64)], entry[0] == "proc_exit" ? [] : [FunctionType.I32]));
}
