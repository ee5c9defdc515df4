using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Text;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>
/// Makes modules without the binding's listing of their imports and exports. Wasmtime's C API aborts the process when
/// it is asked to describe an exception reference or a typed function reference, and a guest may export either.
/// </summary>
internal static class NativeModule
{
    private static ReadOnlySpan<byte> EmptyModule => "\0asm\u0001\0\0\0"u8;

    public static Module Compile(Engine engine, ReadOnlySpan<byte> binary)
    {
        ThrowIfError(New(
            (SafeHandle)HandleOf(engine), in MemoryMarshal.GetReference(binary), (nuint)binary.Length, out var module));
        return Wrap(engine, module);
    }

    public static Module Deserialize(Engine engine, ReadOnlySpan<byte> code)
    {
        ThrowIfError(Deserialize(
            (SafeHandle)HandleOf(engine), in MemoryMarshal.GetReference(code), (nuint)code.Length, out var module));
        return Wrap(engine, module);
    }

    public static Module DeserializeFile(Engine engine, string path)
    {
        ThrowIfError(
            DeserializeFile((SafeHandle)HandleOf(engine), Encoding.UTF8.GetBytes(path + '\0'), out var module));
        return Wrap(engine, module);
    }

    public static void ThrowIfError(nint error)
    {
        if (error != 0)
        {
            throw FromOwnedError(null, error);
        }
    }

    /// <summary>The binding wraps an empty module, whose handle then takes this one instead.</summary>
    private static Module Wrap(Engine engine, nint module)
    {
        var wrapper = Module.FromBytes(engine, "guest", EmptyModule);
        var handle = (SafeHandle)HandleOf(wrapper);
        Delete(handle.DangerousGetHandle());
        Marshal.InitHandle(handle, module);
        return wrapper;
    }

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_NativeHandle")]
    [return: UnsafeAccessorType("Wasmtime.Engine+Handle, Wasmtime.Dotnet")]
    private static extern object HandleOf(Engine engine);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_NativeHandle")]
    [return: UnsafeAccessorType("Wasmtime.Module+Handle, Wasmtime.Dotnet")]
    private static extern object HandleOf(Module module);

    [UnsafeAccessor(UnsafeAccessorKind.StaticMethod)]
    private static extern WasmtimeException FromOwnedError(WasmtimeException? type, nint error);

    [DllImport("wasmtime", EntryPoint = "wasmtime_module_new")]
    private static extern nint New(SafeHandle engine, in byte binary, nuint length, out nint module);

    [DllImport("wasmtime", EntryPoint = "wasmtime_module_deserialize")]
    private static extern nint Deserialize(SafeHandle engine, in byte code, nuint length, out nint module);

    [DllImport("wasmtime", EntryPoint = "wasmtime_module_deserialize_file")]
    private static extern nint DeserializeFile(SafeHandle engine, byte[] path, out nint module);

    [DllImport("wasmtime", EntryPoint = "wasmtime_module_delete")]
    private static extern void Delete(nint module);
}
