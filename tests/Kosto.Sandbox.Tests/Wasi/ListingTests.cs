using static Kosto.Sandbox.Tests.Wasi.WasiRig;

namespace Kosto.Sandbox.Tests.Wasi;

public sealed class ListingTests : IDisposable
{
    private const int HeaderBytes = 24;
    private const int MaxCalls = 50;

    private readonly WasiRig _rig = new();

    public ListingTests() => Array.ForEach(["a", "b", "c"], name => _rig.Open(name));

    public void Dispose() => _rig.Dispose();

    [Fact]
    public void FdReaddir_ReplacingEachEntry_SeesEachOnce() => Assert.Equal(["a", "b", "c"], List(Replace));

    [Fact]
    public void FdReaddir_ReplacingAnEntryStillToCome_SeesItOnce() =>
        Assert.Equal(["a", "b", "c"], List(_ => Replace("c")));

    [Fact]
    public void FdReaddir_RenamingEachEntry_SeesOnlyTheOldNamesUntilItStartsAgain()
    {
        Assert.Equal(["a", "b", "c"], List(name => _rig.Do("path_rename", Root, name, Root, $"x{name}")));
        Assert.Equal(["xa", "xb", "xc"], List(_ => { }));
    }

    [Fact]
    public void FdReaddir_CopyingEachEntry_DoesNotSeeTheCopies() =>
        Assert.Equal(["a", "b", "c"], List(name => _rig.Open($"{name}2")));

    [Fact]
    public void PathRename_AfterListingsHaveEnded_MovesTheReplacedNameToTheEnd()
    {
        List(_ => { });
        var abandoned = _rig.Open(".", WasiRig.Directory, Sandbox.Wasi.Rights.FdRead);
        _rig.Do("fd_readdir", abandoned, Data, HeaderBytes, 0, Result);
        _rig.Do("fd_close", abandoned);

        Replace("a");

        Assert.Equal(["b", "c", "a"], List(_ => { }));
    }

    private void Replace(string name)
    {
        _rig.Open("new");
        _rig.Do("path_rename", Root, "new", Root, name);
    }

    /// <summary>Lists the root with a buffer that holds one entry.</summary>
    private List<string> List(Action<string> visit)
    {
        var seen = new List<string>();
        var cookie = 0L;
        for (var calls = 0; calls < MaxCalls; calls++)
        {
            _rig.Do("fd_readdir", Root, Data, HeaderBytes + 8, cookie, Result);
            if (_rig.Memory.ReadInt32(Result) == 0)
            {
                break;
            }

            cookie = _rig.Memory.ReadInt64(Data);
            var name = _rig.Memory.ReadString(Data + HeaderBytes, _rig.Memory.ReadInt32(Data + 16));
            if (name is not ("." or ".."))
            {
                seen.Add(name);
                visit(name);
            }
        }

        return seen;
    }
}
