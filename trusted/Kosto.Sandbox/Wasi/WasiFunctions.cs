using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Wasi;

internal delegate Errno WasiHandler(WasiCall call);

/// <summary>What each function of <see cref="Preview1"/> does, less <c>proc_exit</c>, which does not return.</summary>
internal static class WasiFunctions
{
    public static IReadOnlyDictionary<string, WasiHandler> ByName { get; } = new Dictionary<string, WasiHandler>
    {
        ["args_get"] = call => call.State.Arguments.Write(call),
        ["args_sizes_get"] = call => call.State.Arguments.WriteSizes(call),
        ["environ_get"] = call => call.State.Environment.Write(call),
        ["environ_sizes_get"] = call => call.State.Environment.WriteSizes(call),
        ["clock_res_get"] = ProcessCalls.ClockResolution,
        ["clock_time_get"] = ProcessCalls.ClockTime,
        ["fd_advise"] = DescriptorCalls.Advise,
        ["fd_allocate"] = DescriptorCalls.Allocate,
        ["fd_close"] = call => call.State.Descriptors.Close(call.U32(0)),
        ["fd_datasync"] = call => DescriptorCalls.Check(call, Rights.FdDatasync),
        ["fd_fdstat_get"] = DescriptorCalls.GetStatus,
        ["fd_fdstat_set_flags"] = DescriptorCalls.SetFlags,
        ["fd_fdstat_set_rights"] = DescriptorCalls.SetRights,
        ["fd_filestat_get"] = MetadataCalls.Get,
        ["fd_filestat_set_size"] = DescriptorCalls.SetSize,
        ["fd_filestat_set_times"] = MetadataCalls.SetTimes,
        ["fd_pread"] = TransferCalls.ReadAt,
        ["fd_prestat_get"] = DescriptorCalls.GetPreopen,
        ["fd_prestat_dir_name"] = DescriptorCalls.GetPreopenName,
        ["fd_pwrite"] = TransferCalls.WriteAt,
        ["fd_read"] = TransferCalls.Read,
        ["fd_readdir"] = ListCall.List,
        ["fd_renumber"] = call => call.State.Descriptors.Renumber(call.U32(0), call.U32(1)),
        ["fd_seek"] = TransferCalls.Seek,
        ["fd_sync"] = call => DescriptorCalls.Check(call, Rights.FdSync),
        ["fd_tell"] = TransferCalls.Tell,
        ["fd_write"] = TransferCalls.Write,
        ["path_create_directory"] = NameCalls.CreateFolder,
        ["path_filestat_get"] = MetadataCalls.GetAtPath,
        ["path_filestat_set_times"] = MetadataCalls.SetTimesAtPath,
        ["path_link"] = NameCalls.CreateHardLink,
        ["path_open"] = OpenCall.Open,
        ["path_readlink"] = NameCalls.ReadLink,
        ["path_remove_directory"] = NameCalls.RemoveFolder,
        ["path_rename"] = NameCalls.Rename,
        ["path_symlink"] = NameCalls.CreateSymbolicLink,
        ["path_unlink_file"] = NameCalls.RemoveFile,
        ["poll_oneoff"] = PollCall.Poll,
        ["proc_raise"] = _ => Errno.NotSup,
        ["random_get"] = ProcessCalls.Random,
        ["sched_yield"] = _ => Errno.Success,
        ["sock_accept"] = ProcessCalls.Socket,
        ["sock_recv"] = ProcessCalls.Socket,
        ["sock_send"] = ProcessCalls.Socket,
        ["sock_shutdown"] = ProcessCalls.Socket,
    };
}
