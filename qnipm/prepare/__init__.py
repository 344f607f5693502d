"""From the given problem to the form that the loop works on. Each stage can undo itself."""
