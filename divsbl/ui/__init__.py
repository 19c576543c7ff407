"""Controls, panels and the cached solver layer. Only this package imports Streamlit."""
