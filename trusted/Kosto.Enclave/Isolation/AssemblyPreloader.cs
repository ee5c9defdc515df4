using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;

namespace Kosto.Enclave.Isolation;

/// <summary>
/// The portable build opens an assembly's file when it first needs the code, which a confined runner cannot do. So it
/// loads beforehand all that it refers to, directly or not. The native build is one file, and has nothing to load.
/// </summary>
internal static class AssemblyPreloader
{
    [UnconditionalSuppressMessage("Trimming", "IL2026", Justification = "The trimmed build returns before the call.")]
    public static void LoadAll()
    {
        if (!RuntimeFeature.IsDynamicCodeSupported)
        {
            return;
        }

        HashSet<string?> seen = [];
        Stack<Assembly> unvisited = new([typeof(AssemblyPreloader).Assembly]);
        while (unvisited.TryPop(out var assembly))
        {
            foreach (var reference in assembly.GetReferencedAssemblies())
            {
                if (seen.Add(reference.Name))
                {
                    unvisited.Push(Assembly.Load(reference));
                }
            }
        }
    }
}
