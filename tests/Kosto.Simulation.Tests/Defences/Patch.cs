using System.Reflection;

namespace Kosto.Simulation.Tests.Defences;

/// <summary>A production method, and what runs in its place while a defence is removed.</summary>
/// <param name="Type">The method's type.</param>
/// <param name="Method">Its name. Of overloads, the first is taken.</param>
/// <param name="Replacement">Gives the result. Without one the method does nothing, and returns null.</param>
internal sealed record Patch(Type Type, string Method, Func<Patch.Call, object> Replacement = null)
{
    private const BindingFlags Any = BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Static | BindingFlags.Instance;

    /// <summary>The field that <see cref="PatchedBuild"/> adds to the type.</summary>
    public string Hook => $"InsteadOf{Method}";

    public void Apply() => Type.GetField(Hook, Any).SetValue(null, (Func<object[], object>)(values => Replacement?.Invoke(new Call(this, values[0], values[1..]))));

    public void Undo() => Type.GetField(Hook, Any).SetValue(null, null);

    internal sealed record Call(Patch Patch, object Target, object[] Arguments)
    {
        /// <summary>Runs the real method, with these arguments or the caller's.</summary>
        public object Original(params object[] arguments)
        {
            Patch.Undo();
            try
            {
                return Patch.Type.GetMethod(Patch.Method, Any).Invoke(Target, BindingFlags.DoNotWrapExceptions, null, arguments is [] ? Arguments : arguments, null);
            }
            finally
            {
                Patch.Apply();
            }
        }
    }
}
