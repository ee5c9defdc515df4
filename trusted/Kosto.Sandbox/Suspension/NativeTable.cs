using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Text;
using Kosto.Sandbox.Runtime;
using Wasmtime;

namespace Kosto.Sandbox.Suspension;

/// <summary>
/// A table of functions, through Wasmtime's C API. The binding asks for the type of every function that it meets, which
/// for some types aborts the process, as <see cref="NativeModule"/> explains.
/// </summary>
internal sealed class NativeTable
{
    private const byte FunctionKind = 0;

    private readonly SafeHandle _store;
    private readonly SafeHandle _linker;
    private readonly Tagged _table;

    /// <summary>Finds a table that the linker has under these names.</summary>
    public NativeTable(Store store, Linker linker, string module, string name)
    {
        _store = (SafeHandle)HandleOf(store);
        _linker = typeof(Linker)
            .GetField("handle", BindingFlags.Instance | BindingFlags.NonPublic)?.GetValue(linker) as SafeHandle
            ?? throw new InvalidOperationException("The binding's linker has no handle.");
        var moduleBytes = Encoding.UTF8.GetBytes(module);
        var nameBytes = Encoding.UTF8.GetBytes(name);
        if (!LinkerGet(
            _linker, ContextOf(_store), moduleBytes, moduleBytes.Length, nameBytes, nameBytes.Length, out _table))
        {
            throw new InvalidOperationException($"The linker has no {name}.");
        }
    }

    /// <summary>A number that is the same for all references to one function, and zero for null.</summary>
    public nint IdentityAt(int slot) => Get(slot).Content is { Store: not 0 } function ? function.Pointer : 0;

    /// <summary>Gives the linker the function in a slot.</summary>
    public void Define(string module, string name, int slot)
    {
        var function = Get(slot) with { Kind = FunctionKind };
        var moduleBytes = Encoding.UTF8.GetBytes(module);
        var nameBytes = Encoding.UTF8.GetBytes(name);
        NativeModule.ThrowIfError(
            LinkerDefine(
                _linker, ContextOf(_store), moduleBytes, moduleBytes.Length, nameBytes, nameBytes.Length, in function));
    }

    private Tagged Get(int slot) => TableGet(ContextOf(_store), in _table.Content, (ulong)slot, out var value)
        ? value
        : throw new ArgumentOutOfRangeException(nameof(slot));

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_NativeHandle")]
    [return: UnsafeAccessorType("Wasmtime.Store+Handle, Wasmtime.Dotnet")]
    private static extern object HandleOf(Store store);

    [DllImport("wasmtime", EntryPoint = "wasmtime_store_context")]
    private static extern nint ContextOf(SafeHandle store);

    [DllImport("wasmtime", EntryPoint = "wasmtime_table_get")]
    [return: MarshalAs(UnmanagedType.I1)]
    private static extern bool TableGet(nint context, in Union table, ulong index, out Tagged value);

    [DllImport("wasmtime", EntryPoint = "wasmtime_linker_get")]
    [return: MarshalAs(UnmanagedType.I1)]
    private static extern bool LinkerGet(
        SafeHandle linker, nint context, byte[] module, nint moduleBytes, byte[] name, nint nameBytes, out Tagged item);

    [DllImport("wasmtime", EntryPoint = "wasmtime_linker_define")]
    private static extern nint LinkerDefine(
        SafeHandle linker, nint context, byte[] module, nint moduleBytes, byte[] name, nint nameBytes, in Tagged item);

    /// <summary>A <c>wasmtime_extern_t</c> or a <c>wasmtime_val_t</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private struct Tagged
    {
        public byte Kind;
        public Union Content;
    }

    /// <summary>Has room for any member of either union. The first two fields are those of a function.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct Union(ulong Store, nint Pointer, long Third, long Fourth);
}
