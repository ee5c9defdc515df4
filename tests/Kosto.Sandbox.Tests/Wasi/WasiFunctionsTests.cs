using Kosto.Core.Enclaves;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Wasi;
using static Kosto.Sandbox.Tests.Wasi.WasiRig;

namespace Kosto.Sandbox.Tests.Wasi;

public sealed class WasiFunctionsTests
{
    private const long HourNs = 3_600_000_000_000;

    [Fact]
    public void ByName_WithProcExit_IsAllOfPreview1()
    {
        Assert.Equal(46, Preview1.Signatures.Count);
        Assert.Equal(Preview1.Signatures.Keys.Order(), WasiFunctions.ByName.Keys.Append("proc_exit").Order());
    }

    [Fact]
    public void ArgsGet_NonAscii_LaysOutUtf8()
    {
        using var rig = new WasiRig();
        rig.Do("args_sizes_get", 0, 4);
        rig.Do("args_get", 8, 100);
        Assert.Equal([2, 5, 100, 102], rig.Memory.GetSpan<int>(0, 4).ToArray());
        Assert.Equal("p\0é\0", rig.Memory.ReadString(100, 5));
    }

    [Fact]
    public void FdWrite_Appending_WritesAtTheEndAfterASeek()
    {
        using var rig = new WasiRig();
        var fd = rig.Open("a", fdFlags: 1);
        rig.Write(fd, "one");
        rig.Do("fd_seek", fd, 0, 0, Result);
        rig.Write(fd, "two");
        Assert.Equal("onetwo", rig.Read(rig.Open("a")));
    }

    [Fact]
    public void FdWrite_PastTheEndAfterTruncation_LeavesZeros()
    {
        using var rig = new WasiRig();
        var fd = rig.Open("a");
        rig.Write(fd, "abcd");
        rig.Do("fd_filestat_set_size", fd, 1);
        rig.Write(fd, "e");
        Assert.Equal("a\0\0\0e", rig.Read(rig.Open("a")));
    }

    [Fact]
    public void Transfer_AgainstTheWayItWasOpened_IsRefused()
    {
        using var rig = new WasiRig();
        Assert.Equal(Errno.BadF, rig.Transfer("fd_write", rig.Open("a", Create, Rights.FdRead), 1));
        Assert.Equal(Errno.BadF, rig.Transfer("fd_read", rig.Open("a", 0, Rights.FdWrite), 1));
        Assert.Equal(Errno.BadF, rig.Transfer("fd_write", 0, 1));
        Assert.Equal(Errno.BadF, rig.Transfer("fd_read", Root, 1));
        Assert.Equal(Errno.SPipe, rig.Call("fd_seek", 1, 0, 0, Result));
    }

    [Fact]
    public void SetRights_GivenUp_CannotComeBackThroughPathOpen()
    {
        using var rig = new WasiRig();
        rig.Do("fd_fdstat_set_rights", Root, (long)Rights.OfFolder, (long)(Rights.OfFile & ~Rights.Writing));
        Assert.Equal(Errno.BadF, rig.Transfer("fd_write", rig.Open("a"), 1));
        Assert.Equal(Errno.NotCapable, rig.Call("fd_fdstat_set_rights", Root, (long)Rights.OfFolder, (long)Rights.OfFile));
    }

    [Fact]
    public void FdReaddir_RemovingWhileListing_SeesEachEntryOnce()
    {
        using var rig = new WasiRig();
        Array.ForEach(["c", "a", "b"], name => rig.Open(name));
        var (seen, cookie) = (new List<string>(), 0L);
        for (rig.Do("fd_readdir", Root, Data, 26, cookie, Result); rig.Memory.ReadInt32(Result) > 0; rig.Do("fd_readdir", Root, Data, 26, cookie, Result))
        {
            cookie = rig.Memory.ReadInt64(Data);
            seen.Add(rig.Memory.ReadString(Data + 24, rig.Memory.ReadInt32(Data + 16)));
            rig.Call("path_unlink_file", Root, seen[^1]);
        }

        Assert.Equal([".", "..", "c", "a", "b"], seen);
    }

    [Fact]
    public void PathOpen_TooManyDescriptors_IsRefused()
    {
        using var rig = new WasiRig();
        while (!rig.State.Descriptors.IsFull)
        {
            rig.State.Descriptors.Add(new Descriptor(rig.State.Files.Root, Rights.None));
        }

        Assert.Equal(Errno.MFile, rig.TryOpen("a", Create));
        rig.Do("fd_close", 77);
        Assert.Equal(77, rig.Open("a"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void PollOneoff_TwoSleeps_AdvancesTheClockByTheShorter(bool isPreview0)
    {
        using var rig = new WasiRig { IsPreview0 = isPreview0 };
        long[] Sleep(long userData, long ns) => [userData, 0, .. isPreview0 ? [99L] : Array.Empty<long>(), 1, ns, 0, 0];
        long[] words = [.. Sleep(7, 2 * HourNs), .. Sleep(8, HourNs)];
        words.CopyTo(rig.Memory.GetSpan<long>(Data, words.Length));
        rig.Do("poll_oneoff", Data, Buffers, 2, Result);
        Assert.Equal((1, 8L), (rig.Memory.ReadInt32(Result), rig.Memory.ReadInt64(Buffers)));
        Assert.Equal(2 * WasiTariff.Entry, rig.UsedUnits);
        Assert.Equal((ulong)(HourNs + rig.UsedUnits), rig.Time(clock: 1));
        Assert.Equal(VirtualClock.EpochNs + rig.Time(clock: 1), rig.Time(clock: 0));
        Assert.Equal((ulong)rig.UsedUnits, rig.Time(clock: 2));
    }

    [Fact]
    public void Sleep_ForEver_NeverTurnsTheClockBack()
    {
        using var rig = new WasiRig();
        rig.State.Clock.Sleep(ulong.MaxValue);
        rig.State.Clock.Sleep(ulong.MaxValue);
        Assert.Equal(ulong.MaxValue, rig.Time(clock: 0));
    }

    [Fact]
    public void Preview0_SeekAndFilestat_UseItsOwnLayouts()
    {
        using var rig = new WasiRig { IsPreview0 = true };
        var fd = rig.Open("a");
        rig.Write(fd, "abcde");
        rig.Do("fd_seek", fd, 1, 2, Result);
        Assert.Equal("bcde", rig.Read(fd));
        rig.Do("fd_filestat_get", fd, Result);
        Assert.Equal((4, 1, 5L), (rig.Memory.ReadInt32(16), rig.Memory.ReadInt32(20), rig.Memory.ReadInt64(24)));
    }

    [Fact]
    public void RandomGet_SameSeed_IsOneStreamHoweverItIsRead()
    {
        static byte[] Read(byte seed, int piece)
        {
            using var rig = new WasiRig(seed: seed);
            for (var at = 0; at < 50_000; at += piece)
            {
                rig.Do("random_get", Data + at, piece);
            }

            Assert.Equal(50_000, rig.UsedUnits);
            return rig.Memory.GetSpan(Data, 50_000).ToArray();
        }

        Assert.Equal(Read(1, 50_000), Read(1, 125));
        Assert.NotEqual(Read(1, 50_000)[..16], Read(2, 50_000)[..16]);
        Assert.Equal(3125, Read(1, 50_000).Chunk(16).Select(Convert.ToHexString).Distinct().Count());
    }

    [Fact]
    public void Transfer_Large_IsChargedForTheBytesReallyMoved()
    {
        using var rig = new WasiRig();
        var fd = rig.Open("a");
        Assert.Equal(WasiTariff.Entry + 800_000 + 100_000, rig.Cost(() => rig.Transfer("fd_write", fd, 800_000)));
        rig.Do("fd_seek", fd, 0, 0, Result);
        Assert.Equal(WasiTariff.Entry + 100_000, rig.Cost(() => rig.Transfer("fd_write", fd, 800_000)));
        rig.Do("fd_seek", fd, -80, 2, Result);
        Assert.Equal(WasiTariff.Entry + 10, rig.Cost(() => rig.Transfer("fd_read", fd, 800_000)));
    }

    [Fact]
    public void FdWrite_MillionsOfEmptyBuffers_IsBoundedAndCharged()
    {
        using var rig = new WasiRig();
        Assert.Equal(1024 * WasiTariff.Entry, rig.Cost(() => rig.Do("fd_write", 1, Data, int.MaxValue, Result)));
    }

    [Fact]
    public void SocketCalls_AnyDescriptor_FindNoSocket()
    {
        using var rig = new WasiRig();
        for (var fd = 0; fd < 64; fd++)
        {
            Errno[] answers =
            [
                rig.Call("sock_accept", fd, 0, 0), rig.Call("sock_recv", fd, 0, 0, 0, 0, 0), rig.Call("sock_send", fd, 0, 0, 0, 0), rig.Call("sock_shutdown", fd, 0),
            ];
            Assert.All(answers, answer => Assert.Equal(fd <= Root ? Errno.NotSock : Errno.BadF, answer));
        }
    }

    [Fact]
    public void AnyCall_RandomArguments_AnswersOrFaultsAndKeepsTheAccounts()
    {
        string[] paths = ["a", "b", "a/b", "a/", "b/a/..", ".", "..", "", "/", "a/b/c", "c"];
        long[] numbers = [0, 0, 0, 1, 1, 2, 3, 3, 3, 4, 4, 5, 6, 8, 66, 300, Buffers, -1, int.MaxValue, long.MaxValue, long.MinValue];
        var names = WasiFunctions.ByName.Keys.Where(name => name is not ("fd_fdstat_set_rights" or "fd_renumber")).Order().ToArray();
        for (var seed = 0; seed < 20; seed++)
        {
            var random = new Random(seed);
            using var rig = new WasiRig(storageBytes: 5000);
            string Path() => random.GetItems(paths, 1)[0];
            for (var turn = 0; turn < 1500; turn++)
            {
                var name = random.GetItems(names, 1)[0];
                var fault = Record.Exception(() => _ = random.Next(12) switch
                {
                    0 => rig.TryOpen(Path(), random.Next(16), (Rights)random.Next(128), random.Next(3, 6)),
                    1 => rig.Call("path_create_directory", random.Next(3, 6), Path()),
                    2 => rig.Call("path_rename", random.Next(3, 6), Path(), Root, Path()),
                    3 => random.Next(2) == 0 ? rig.Call("path_link", Root, 0, Path(), Root, Path()) : rig.Call("path_symlink", Path(), Root, Path()),
                    4 => rig.Call(random.Next(2) == 0 ? "path_unlink_file" : "path_remove_directory", Root, Path()),
                    5 => rig.Transfer("fd_write", random.Next(4, 9), random.Next(900)),
                    _ when name == "fd_close" => rig.Call("fd_renumber", random.Next(4, 9), random.Next(4, 9)),
                    _ => rig.Call(name, [.. random.GetItems(numbers, Preview1.Signatures[name].Parameters.Length).Cast<object>()]),
                });
                Assert.True(fault is null or GuestFaultException, $"seed {seed}, turn {turn}, {name}: {fault}");
            }

            AssertAllStorageComesBack(rig);
        }
    }

    private static void AssertAllStorageComesBack(WasiRig rig)
    {
        var (state, files) = (rig.State, rig.State.Files);
        Enumerable.Range(0, 2000).ToList().ForEach(fd => state.Descriptors.Close((uint)fd));
        files.Root.Entries.ToList().ForEach(entry => files.Unlink(files.Root, entry.Name));
        Assert.True(files.Quota.TryTake(files.Quota.LimitBytes - state.Stdout.SizeBytes - state.Stderr.SizeBytes));
        Assert.False(files.Quota.TryTake(1));
    }
}
