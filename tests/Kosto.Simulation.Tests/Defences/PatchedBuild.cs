using System.Reflection;
using System.Runtime.InteropServices;
using System.Runtime.Loader;
using Mono.Cecil;
using Mono.Cecil.Cil;

namespace Kosto.Simulation.Tests.Defences;

/// <summary>
/// A second copy of the product and the simulator, in which each patched method first looks for a replacement. The product
/// needs no switch for tests, and one copy serves every defence.
/// </summary>
internal sealed class PatchedBuild(IEnumerable<Patch> patches) : AssemblyLoadContext
{
    private readonly ILookup<string, Patch> _patches = patches.DistinctBy(patch => (patch.Type, patch.Method)).ToLookup(patch => patch.Type.Assembly.GetName().Name);

    /// <summary>Calls the copy of a static method of the simulator. Only the runtime's own types can pass between the two.</summary>
    public T Invoke<T>(Type type, string method, params object[] arguments) => (T)LoadFromAssemblyName(type.Assembly.GetName())
        .GetType(type.FullName).GetMethod(method).Invoke(null, System.Reflection.BindingFlags.DoNotWrapExceptions, null, arguments, null);

    protected override Assembly Load(AssemblyName assemblyName)
    {
        var path = Path.Combine(AppContext.BaseDirectory, $"{assemblyName.Name}.dll");
        if (!_patches.Contains(assemblyName.Name))
        {
            return assemblyName.Name.StartsWith("kosto", StringComparison.OrdinalIgnoreCase) ? LoadFromAssemblyPath(path) : null;
        }

        using var resolver = new DefaultAssemblyResolver();
        resolver.AddSearchDirectory(AppContext.BaseDirectory);
        resolver.AddSearchDirectory(RuntimeEnvironment.GetRuntimeDirectory());
        using var module = ModuleDefinition.ReadModule(path, new ReaderParameters { AssemblyResolver = resolver });
        foreach (var patch in _patches[assemblyName.Name])
        {
            AddHook(module.GetType(patch.Type.FullName).Methods.First(method => method.Name == patch.Method), patch.Hook);
        }

        // A precompiled assembly is written without its native code, which would bypass the hooks.
        module.Attributes = ModuleAttributes.ILOnly;
        module.Architecture = TargetArchitecture.I386;
        using var image = new MemoryStream();
        module.Write(image);
        image.Position = 0;
        return LoadFromStream(image);
    }

    /// <summary>Puts <c>if (hook != null) return hook([this, ..arguments]);</c> before the body.</summary>
    private static void AddHook(MethodDefinition method, string name)
    {
        var (module, type, il) = (method.Module, method.DeclaringType, method.Body.GetILProcessor());
        var hook = new FieldDefinition(name, Mono.Cecil.FieldAttributes.Static, module.ImportReference(typeof(Func<object[], object>)));
        type.Fields.Add(hook);

        IEnumerable<Instruction> Store(int index, params Instruction[] load) =>
            [il.Create(OpCodes.Dup), il.Create(OpCodes.Ldc_I4, index), .. load, il.Create(OpCodes.Stelem_Ref)];

        var body = method.Body.Instructions[0];
        List<Instruction> prologue =
        [
            il.Create(OpCodes.Ldsfld, hook), il.Create(OpCodes.Brfalse, body),
            il.Create(OpCodes.Ldsfld, hook), il.Create(OpCodes.Ldc_I4, method.Parameters.Count + 1), il.Create(OpCodes.Newarr, module.TypeSystem.Object),
            .. method.IsStatic || type.IsValueType ? [] : Store(0, il.Create(OpCodes.Ldarg_0)),
            .. method.Parameters.SelectMany(parameter => Store(parameter.Index + 1, il.Create(OpCodes.Ldarg, parameter), il.Create(OpCodes.Box, parameter.ParameterType))),
            il.Create(OpCodes.Callvirt, module.ImportReference(typeof(Func<object[], object>).GetMethod("Invoke"))),
            method.ReturnType.MetadataType == MetadataType.Void ? il.Create(OpCodes.Pop) : il.Create(OpCodes.Unbox_Any, method.ReturnType),
            il.Create(OpCodes.Ret),
        ];
        prologue.ForEach(instruction => il.InsertBefore(body, instruction));
    }
}
