using System.Text;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Wasi;
using Wasmtime;

namespace Kosto.Sandbox.Tests.Wasi;

/// <summary>Makes host calls as a guest would, without one. Descriptor 3 is the root.</summary>
internal sealed class WasiRig : IWorkMeter, IDisposable
{
    public const int Root = 3;

    /// <summary>Where results, buffer lists and data go in the memory.</summary>
    public const int Result = 0, Buffers = 1024, Data = 1 << 16;

    public const int Create = 1, Directory = 2, Exclusive = 4, Truncate = 8;

    private readonly Store _store = new(Engines.Standard);

    public WasiRig(long storageBytes = 1 << 24, byte seed = 0)
    {
        Memory = new Memory(_store, minimum: 32);
        State = new GuestState(new JobSettings(["p", "é"], ["A=b"], new Secret([.. new byte[31], seed]), [], ReturnFiles: true), storageBytes, this);
        State.Preopen("/", State.Files.Root);
    }

    public Memory Memory { get; }

    public GuestState State { get; }

    public long UsedUnits { get; private set; }

    public bool IsPreview0 { get; init; }

    public void Charge(long units) => UsedUnits += units;

    public long Cost(Action calls)
    {
        var before = UsedUnits;
        calls();
        return UsedUnits - before;
    }

    /// <summary>A string stands for its address and length.</summary>
    public Errno Call(string name, params object[] arguments)
    {
        var (numbers, free) = (new List<long>(), 2048);
        foreach (var argument in arguments)
        {
            if (argument is string text)
            {
                var length = Memory.WriteString(free, text);
                numbers.AddRange(free, length);
                free += length;
            }
            else
            {
                numbers.Add(Convert.ToInt64(argument, null));
            }
        }

        var types = Preview1.Signatures[name].Parameters;
        Assert.Equal(types.Length, numbers.Count);
        ValueBox[] values = [.. types.Zip(numbers, (type, number) => type == FunctionType.I64 ? (ValueBox)number : (ValueBox)(int)number)];
        return WasiFunctions.ByName[name](new WasiCall(State, new GuestMemory(Memory), values) { IsPreview0 = IsPreview0 });
    }

    public void Do(string name, params object[] arguments) => Assert.Equal(Errno.Success, Call(name, arguments));

    public Errno TryOpen(string path, int flags = 0, Rights rights = Rights.FdRead, int folder = Root, int fdFlags = 0) =>
        Call("path_open", folder, 1, path, flags, (long)rights, 0, fdFlags, Result);

    public int Open(string path, int flags = Create, Rights rights = Rights.FdRead | Rights.FdWrite, int fdFlags = 0)
    {
        Assert.Equal(Errno.Success, TryOpen(path, flags, rights, Root, fdFlags));
        return Memory.ReadInt32(Result);
    }

    /// <summary>Reads or writes <paramref name="bytes"/> at <see cref="Data"/>.</summary>
    public Errno Transfer(string name, int fd, int bytes)
    {
        Memory.WriteInt32(Buffers, Data);
        Memory.WriteInt32(Buffers + 4, bytes);
        return Call(name, fd, Buffers, 1, Result);
    }

    public void Write(int fd, string text) => Assert.Equal(Errno.Success, Transfer("fd_write", fd, Memory.WriteString(Data, text)));

    public string Read(int fd)
    {
        Assert.Equal(Errno.Success, Transfer("fd_read", fd, 1000));
        return Encoding.UTF8.GetString(Memory.GetSpan(Data, Memory.ReadInt32(Result)));
    }

    public ulong Time(int clock)
    {
        Do("clock_time_get", clock, 0, Result);
        return (ulong)Memory.ReadInt64(Result);
    }

    public void Dispose() => _store.Dispose();
}
