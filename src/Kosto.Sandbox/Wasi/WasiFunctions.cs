namespace Kosto.Sandbox;

internal delegate Errno WasiHandler(WasiCall call);

/// <param name="Name">The import's name.</param>
/// <param name="Parameters">A letter for each: <c>i</c> for i32 and <c>I</c> for i64. The result is an i32.</param>
/// <param name="Handler">What it does.</param>
internal sealed record WasiFunction(string Name, string Parameters, WasiHandler Handler);

/// <summary>WASI preview 1, less <c>proc_exit</c>, which does not return.</summary>
internal static class WasiFunctions
{
    public static IReadOnlyList<WasiFunction> All { get; } =
    [
        new("args_get", "ii", call => call.State.Arguments.Write(call)),
        new("args_sizes_get", "ii", call => call.State.Arguments.WriteSizes(call)),
        new("environ_get", "ii", call => call.State.Environment.Write(call)),
        new("environ_sizes_get", "ii", call => call.State.Environment.WriteSizes(call)),
        new("clock_res_get", "ii", ProcessCalls.ClockResolution),
        new("clock_time_get", "iIi", ProcessCalls.ClockTime),
        new("fd_advise", "iIIi", DescriptorCalls.Advise),
        new("fd_allocate", "iII", DescriptorCalls.Allocate),
        new("fd_close", "i", call => call.State.Descriptors.Close(call.U32(0))),
        new("fd_datasync", "i", call => DescriptorCalls.Check(call, Rights.FdDatasync)),
        new("fd_fdstat_get", "ii", DescriptorCalls.GetStatus),
        new("fd_fdstat_set_flags", "ii", DescriptorCalls.SetFlags),
        new("fd_fdstat_set_rights", "iII", DescriptorCalls.SetRights),
        new("fd_filestat_get", "ii", MetadataCalls.Get),
        new("fd_filestat_set_size", "iI", DescriptorCalls.SetSize),
        new("fd_filestat_set_times", "iIIi", MetadataCalls.SetTimes),
        new("fd_pread", "iiiIi", TransferCalls.ReadAt),
        new("fd_prestat_get", "ii", DescriptorCalls.GetPreopen),
        new("fd_prestat_dir_name", "iii", DescriptorCalls.GetPreopenName),
        new("fd_pwrite", "iiiIi", TransferCalls.WriteAt),
        new("fd_read", "iiii", TransferCalls.Read),
        new("fd_readdir", "iiiIi", ListCall.List),
        new("fd_renumber", "ii", call => call.State.Descriptors.Renumber(call.U32(0), call.U32(1))),
        new("fd_seek", "iIii", TransferCalls.Seek),
        new("fd_sync", "i", call => DescriptorCalls.Check(call, Rights.FdSync)),
        new("fd_tell", "ii", TransferCalls.Tell),
        new("fd_write", "iiii", TransferCalls.Write),
        new("path_create_directory", "iii", NameCalls.CreateFolder),
        new("path_filestat_get", "iiiii", MetadataCalls.GetAtPath),
        new("path_filestat_set_times", "iiiiIIi", MetadataCalls.SetTimesAtPath),
        new("path_link", "iiiiiii", NameCalls.CreateHardLink),
        new("path_open", "iiiiiIIii", OpenCall.Open),
        new("path_readlink", "iiiiii", NameCalls.ReadLink),
        new("path_remove_directory", "iii", NameCalls.RemoveFolder),
        new("path_rename", "iiiiii", NameCalls.Rename),
        new("path_symlink", "iiiii", NameCalls.CreateSymbolicLink),
        new("path_unlink_file", "iii", NameCalls.RemoveFile),
        new("poll_oneoff", "iiii", PollCall.Poll),
        new("proc_raise", "i", _ => Errno.NotSup),
        new("random_get", "ii", ProcessCalls.Random),
        new("sched_yield", "", _ => Errno.Success),
        new("sock_accept", "iii", ProcessCalls.Socket),
        new("sock_recv", "iiiiii", ProcessCalls.Socket),
        new("sock_send", "iiiii", ProcessCalls.Socket),
        new("sock_shutdown", "ii", ProcessCalls.Socket),
    ];
}
