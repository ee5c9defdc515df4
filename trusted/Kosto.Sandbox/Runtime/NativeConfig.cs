using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>Settings of Wasmtime's C API that its .NET binding leaves out.</summary>
internal static class NativeConfig
{
    /// <summary>
    /// Wasmtime refuses a guest's stack that is larger than its stack for asynchronous calls, even if none is ever
    /// made.
    /// </summary>
    public static Config WithLargeStack(this Config config, int bytes)
    {
        SetAsyncStackSize((SafeHandle)HandleOf(config), (ulong)bytes);
        return config.WithMaximumStackSize(bytes);
    }

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_NativeHandle")]
    [return: UnsafeAccessorType("Wasmtime.Config+Handle, Wasmtime.Dotnet")]
    private static extern object HandleOf(Config config);

    [DllImport("wasmtime", EntryPoint = "wasmtime_config_async_stack_size_set")]
    private static extern void SetAsyncStackSize(SafeHandle config, ulong bytes);
}
