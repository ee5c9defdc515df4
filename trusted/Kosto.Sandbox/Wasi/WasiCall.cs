using System.Diagnostics.CodeAnalysis;
using System.Text;
using System.Text.Unicode;
using Kosto.Sandbox.Files;
using Wasmtime;

namespace Kosto.Sandbox.Wasi;

/// <summary>One host call in progress: its arguments by position, the guest's memory and its state.</summary>
internal readonly ref struct WasiCall(GuestState state, GuestMemory memory, ReadOnlySpan<ValueBox> arguments)
{
    private readonly ReadOnlySpan<ValueBox> _arguments = arguments;

    public GuestState State { get; } = state;

    public GuestMemory Memory { get; } = memory;

    /// <summary>
    /// It was imported from <c>wasi_unstable</c>, which differs in <c>whence</c>, <c>filestat</c> and
    /// <c>subscription</c>.
    /// </summary>
    public bool IsPreview0 { get; init; }

    public uint U32(int index) => (uint)_arguments[index].AsInt32();

    public ulong U64(int index) => (ulong)_arguments[index].AsInt64();

    public void Charge(long units) => State.Meter.Charge(units);

    /// <summary>Stores the call's result where its last argument points.</summary>
    public Errno Return<T>(T value)
        where T : unmanaged
    {
        Memory.Write(U32(_arguments.Length - 1), value);
        return Errno.Success;
    }

    /// <summary>The descriptor that the first argument names.</summary>
    public bool TryDescriptor(Rights needed, [NotNullWhen(true)] out Descriptor? descriptor, out Errno errno) =>
        State.Descriptors.TryGet(U32(0), needed, out descriptor, out errno);

    /// <summary>The path whose address and length are the arguments from <paramref name="index"/>.</summary>
    public Errno ReadPath(int index, out string path)
    {
        path = "";
        if (U32(index + 1) > FileLimits.MaxPathBytes)
        {
            return Errno.NameTooLong;
        }

        var bytes = Memory.Span(U32(index), (int)U32(index + 1));
        Charge(WasiTariff.Copied(bytes.Length));
        if (!Utf8.IsValid(bytes))
        {
            return Errno.IlSeq;
        }

        path = Encoding.UTF8.GetString(bytes);
        return bytes.Contains((byte)0) ? Errno.Inval : Errno.Success;
    }

    /// <summary>
    /// Resolves the path at <paramref name="pathIndex"/> beneath the folder at <paramref name="fdIndex"/>.
    /// </summary>
    public bool TryResolve(
        int fdIndex, int pathIndex, Rights needed, LastLink lastLink, out Place place, out Errno errno)
    {
        place = default;
        if (State.Descriptors.TryGet(U32(fdIndex), needed, out var start, out errno)
            && (errno = ReadPath(pathIndex, out var path)) == Errno.Success)
        {
            if (start.Node is FolderInode folder)
            {
                errno = PathResolver.Resolve(folder, path, lastLink, State.Meter, out place);
            }
            else
            {
                // Only a preopened file also has a right to paths. A call on "." never touches the place's folder.
                place = new Place(State.Files.Root, ".", start.Node, EndsInSlash: false);
                errno = path == "." ? Errno.Success : Errno.NotDir;
            }
        }

        return errno == Errno.Success;
    }

    /// <summary>
    /// Resolves the first arguments of a call that looks something up: folder, <c>lookupflags</c> and path.
    /// </summary>
    public bool TryLookUp(Rights needed, out Place place, out Errno errno) =>
        TryResolve(
            0, 2, needed, (U32(1) & 1) != 0 ? LastLink.Follow : LastLink.FollowBeforeSlash, out place, out errno);
}
